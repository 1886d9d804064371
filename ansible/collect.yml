---
- name: Collect each home's statements and grid series, and the community's days
  hosts: all
  become: true
  roles: [survey, committee, collect]
