---
survey_checks_homes: false
survey_may_found: false
survey_replacing: ""
survey_retiring: ""
