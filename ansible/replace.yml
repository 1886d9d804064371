---
# Flash a card with the same name. Then: ansible-playbook replace.yml -e device=NAME
- name: Put a new board in the place of a dead one
  hosts: all
  gather_facts: false
  become: true
  vars:
    target_group: all
    survey_checks_homes: true
    survey_replacing: "{{ device }}"
  roles: [target, survey]
  tasks:
    - name: Check that it is still there
      ansible.builtin.import_role:
        name: target
        tasks_from: present

    - name: Set it up, and shut the old board out of the brokers
      ansible.builtin.import_role:
        name: provision

    - name: Give it the old board's seat on the committee
      ansible.builtin.import_role:
        name: vote
        tasks_from: seat
      when: device in groups.authorities

    - name: Ask for the old board's membership and tokens
      ansible.builtin.import_role:
        name: community

    - name: Check the chain
      ansible.builtin.import_role:
        name: verify
