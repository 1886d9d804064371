---
# A signer that cannot seal yet would raise the majority, and add nothing to it.
- name: Wait until the candidate has the chain
  meterd.fleet.status:
    patience: "{{ survey_wanted.patience }}"
    height: "{{ committee_judged.chain.height }}"
  when: inventory_hostname == device

- name: Check that it is still there
  ansible.builtin.import_role:
    name: target
    tasks_from: present

- name: Vote out the boards that it replaces, and vote it in
  ansible.builtin.import_tasks: main.yml
  vars:
    vote_candidate: "{{ identity_enrolled.devices[device] }}"
    vote_motions: >-
      {{ dict(vote_candidate.former_signers | product([false]) + [[vote_candidate.address, true]])
         | dict2items('address', 'add') }}
