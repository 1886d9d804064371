---
- name: Set a clock that is wrong from this computer's
  ansible.builtin.command:
    argv: [date, --set, "@{{ now().timestamp() }}"]
  when: survey_wanted.set_clock and survey_seen.ahead_s | abs > 30
  changed_when: true
  register: clock_set

- name: Keep the time, with the authorities as servers
  meterd.fleet.service:
    unit: chrony
    files:
      /etc/chrony/chrony.conf: "{{ lookup('ansible.builtin.template', 'chrony.conf.j2') }}"
    restart: "{{ clock_set is changed }}"
