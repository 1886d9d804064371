---
- name: Found the community, and admit its homes
  meterd.fleet.operate:
    through: "{{ committee_judged.foremost }}"
  run_once: true
  register: community_operated
