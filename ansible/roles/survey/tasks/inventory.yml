---
- name: Check the inventory
  meterd.fleet.check:
    homes: "{{ survey_checks_homes }}"
  run_once: true
  register: survey_plan
