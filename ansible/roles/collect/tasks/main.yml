---
- name: Read the members, days and services from the chain
  meterd.fleet.accounts:
    through: "{{ committee_judged.foremost }}"
  run_once: true
  register: collect_accounts

- name: Ask each home for its own figures
  ansible.builtin.command:
    cmd: /opt/meterd/current/bin/meterd wallet {{ item }} --from {{ collect_accounts.since }}
  loop: [statements --csv, grid]
  when: survey_wanted.has_home
  changed_when: false
  register: collect_home

- name: Write them to the community's folder
  meterd.fleet.results:
    community: "{{ collect_accounts.tables }}"
  run_once: true
  register: collect_written

- name: Say where they are
  ansible.builtin.debug:
    msg: "The results are in {{ collect_written.folder }}."
  run_once: true
