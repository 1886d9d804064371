---
backup_kinds: >-
  {{ (['home'] if survey_wanted.has_home else [])
     + (['chain'] if inventory_hostname == committee_judged.foremost else []) }}
