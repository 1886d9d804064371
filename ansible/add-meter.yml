---
# First add it to the inventory. Then: ansible-playbook add-meter.yml -e device=NAME
- name: Add a meter to a community that is running
  hosts: all
  gather_facts: false
  become: true
  vars:
    target_group: meters
    survey_checks_homes: true
  roles: [target, survey]
  tasks:
    - name: Check that it is still there
      ansible.builtin.import_role:
        name: target
        tasks_from: present

    - name: Set it up, and let it into the brokers
      ansible.builtin.import_role:
        name: provision

    - name: Admit it
      ansible.builtin.import_role:
        name: community

    - name: Check the chain
      ansible.builtin.import_role:
        name: verify
