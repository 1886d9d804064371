---
- name: Ask the authorities how they stand
  meterd.fleet.status:
    patience: "{{ survey_wanted.patience if committee_waits else omit }}"
  when: survey_wanted.is_authority
  register: committee_answer

- name: Judge the committee
  meterd.fleet.judge:
    answers: "{{ ansible_play_hosts | map('extract', hostvars, 'committee_answer') }}"
    spare: "{{ committee_needs_spare }}"
    motions: "{{ committee_motions }}"
  run_once: true
  register: committee_judged
