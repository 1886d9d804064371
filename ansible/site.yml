---
- name: Make the devices of the inventory a community, or bring it up to date
  hosts: all
  gather_facts: false
  become: true
  vars:
    survey_checks_homes: true
    survey_may_found: true
  roles: [survey, provision, community, verify]
