---
- name: Install the software
  ansible.builtin.import_role:
    name: software

- name: Set up the time
  ansible.builtin.import_role:
    name: clock

- name: Collect the public keys
  ansible.builtin.import_role:
    name: identity

- name: Set up the firewall
  ansible.builtin.import_role:
    name: firewall

- name: Set up the brokers
  ansible.builtin.import_role:
    name: broker

- name: Set up meterd
  ansible.builtin.import_role:
    name: node

- name: Wait for the authorities
  ansible.builtin.import_role:
    name: committee
  vars:
    committee_waits: true
