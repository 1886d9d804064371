---
upgrade_release: "{{ software_packed.releases[inventory_hostname] }}"
upgrade_is_due: "{{ survey_found.survey.release != upgrade_release.id or survey_found.survey.upgrading }}"
