---
- name: Ask every node how it stands
  meterd.fleet.status:
    patience: "{{ survey_wanted.patience if verify_waits else omit }}"
    height: "{{ committee_judged.chain.confirmed if verify_waits else omit }}"
    member: "{{ survey_wanted.has_home and inventory_hostname in verify_members }}"
  register: verify_answer

- name: Find the authority that has most of the chain
  meterd.fleet.judge:
    answers: "{{ ansible_play_hosts | map('extract', hostvars, 'verify_answer') }}"
  run_once: true
  register: verify_judged

- name: Look up every node's head there
  meterd.fleet.strays:
    heads: "{{ verify_judged.heads }}"
  when: inventory_hostname == verify_judged.foremost
  register: verify_traced

- name: Report
  ansible.builtin.debug:
    msg: "{{ lookup('ansible.builtin.template', 'report.txt.j2') }}"
  run_once: true

- name: Check that every node follows the same chain
  ansible.builtin.fail:
    msg: >-
      {{ 'It is on another branch than ' ~ verify_judged.foremost if verify_answer.status
         else 'meterd is not running' }}. See docs/troubleshooting.md.
  when: >-
    not verify_answer.status
    or inventory_hostname in hostvars[verify_judged.foremost].verify_traced.strays
