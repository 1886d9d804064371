---
- name: See that the vote can pass, and will not stop the chain
  ansible.builtin.import_role:
    name: committee
  vars:
    committee_motions: ["{{ vote_motion }}"]

- name: Vote
  ansible.builtin.command:
    argv:
      - /usr/sbin/runuser
      - --user=meterd
      - --
      - /opt/meterd/current/bin/meterd
      - chain
      - vote
      - --config=/etc/meterd/meterd.toml
      - --if-needed
      - --json
      - "{{ 'add' if vote_motion.add else 'remove' }}"
      - "{{ vote_motion.address }}"
    chdir: /
  when: inventory_hostname in committee_judged.sealing
  register: vote_cast
  changed_when: vote_cast.rc == 0 and (vote_cast.stdout | from_json).changed

- name: Wait for the vote to pass
  meterd.fleet.status:
    patience: "{{ survey_wanted.patience }}"
    signers_with: "{{ [vote_motion.address] if vote_motion.add else [] }}"
    signers_without: "{{ [] if vote_motion.add else [vote_motion.address] }}"
  when: survey_wanted.is_authority
