---
- name: Make keys and passwords on the devices that lack them
  meterd.fleet.identity:
    authority: "{{ survey_wanted.is_authority }}"
    radio: "{{ survey_wanted.radio }}"
  when: inventory_hostname in survey_compared.unknown
  register: identity_shown

- name: Enrol them, and write the genesis the first time
  meterd.fleet.enrol:
  run_once: true
  register: identity_enrolled
