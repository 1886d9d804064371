---
- name: Show how every node is doing, and fail unless all are healthy
  hosts: all
  gather_facts: false
  become: true
  vars:
    verify_waits: false
  roles: [survey, verify]
  tasks:
    - name: Check that every node is healthy
      ansible.builtin.fail:
        msg: "{{ verify_answer.status.problems | join(' ') }}"
      when: not verify_answer.status.healthy
