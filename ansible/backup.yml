---
- name: Copy every home's database, and one authority's chain, to this computer
  hosts: all
  gather_facts: false
  become: true
  roles: [survey, committee, backup]
