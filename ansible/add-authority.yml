---
# First add it to the inventory. Then: ansible-playbook add-authority.yml -e device=NAME
- name: Add an authority, and have the committee vote it in
  hosts: all
  gather_facts: false
  become: true
  vars:
    target_group: authorities
    survey_checks_homes: true
  roles: [target, survey]
  tasks:
    - name: Check that it is still there
      ansible.builtin.import_role:
        name: target
        tasks_from: present

    - name: Set it up, and bridge its broker
      ansible.builtin.import_role:
        name: provision

    - name: Have it catch up and be voted in
      ansible.builtin.import_role:
        name: vote
        tasks_from: seat

    - name: Admit its home
      ansible.builtin.import_role:
        name: community

    - name: Check the chain
      ansible.builtin.import_role:
        name: verify
