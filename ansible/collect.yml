---
- name: Collect each home's statements and grid series, and the community's days
  hosts: all
  gather_facts: false
  become: true
  roles: [survey, committee, collect]
