---
- name: Write the passwords of the home's broker and page
  meterd.fleet.password:
    name: "{{ item }}"
    password: "{{ lookup('ansible.builtin.vars', 'meterd_' ~ item).password }}"
  loop: "{{ survey_wanted.passwords }}"
  no_log: true
  register: node_passwords

- name: Run the authorities, restarting one at a time
  meterd.fleet.service: &daemon
    unit: meterd
    files: "{{ node_files }}"
    restart: "{{ node_is_stale }}"
  when: survey_wanted.is_authority
  throttle: 1

- name: Run the meters
  meterd.fleet.service: *daemon
  when: not survey_wanted.is_authority
