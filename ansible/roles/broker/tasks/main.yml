---
- name: Run the brokers, restarting one at a time
  vars:
    broker_own: "{{ identity_enrolled.brokers[inventory_hostname] }}"
  meterd.fleet.service:
    unit: meterd-broker
    files:
      /etc/meterd/ca.crt: "{{ identity_enrolled.files['ca.crt'] }}"
      /etc/meterd/broker.crt: "{{ broker_own['broker.crt'] }}"
      /etc/meterd/broker.toml: "{{ broker_own['broker.toml'] }}"
      /etc/systemd/system/meterd-broker.service: >-
        {{ lookup('ansible.builtin.file', 'meterd-broker.service', rstrip=false) }}
    restart: "{{ identity_shown is changed }}"
  when: survey_wanted.is_authority
  throttle: 1

- name: Stop the broker of a former authority
  ansible.builtin.systemd_service:
    name: meterd-broker
    enabled: false
    state: stopped
  when: not survey_wanted.is_authority and 'meterd-broker' in survey_seen.running
