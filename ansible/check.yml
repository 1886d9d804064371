---
- name: Check the inventory, without contacting a device
  hosts: all
  gather_facts: false
  tasks:
    - name: Read the inventory
      ansible.builtin.import_role:
        name: survey
        tasks_from: inventory
      vars:
        survey_checks_homes: true
