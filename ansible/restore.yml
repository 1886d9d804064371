---
# ansible-playbook restore.yml -e device=NAME [-e backup=20270101T120000Z]
- name: Restore a device's databases, by default from their newest backups
  hosts: all
  gather_facts: false
  become: true
  vars:
    target_group: all
  roles: [target, survey]
  tasks:
    - name: Check that it is still there
      ansible.builtin.import_role:
        name: target
        tasks_from: present

    - name: Restore it
      ansible.builtin.import_role:
        name: restore
