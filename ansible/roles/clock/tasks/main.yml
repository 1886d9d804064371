---
# The survey takes a slow start of Python for a clock that is ahead, so the shell looks again.
- name: Set a clock that is wrong from this computer's
  ansible.builtin.raw: >-
    right={{ now().timestamp() | int }}; off=$(($(date +%s) - right));
    if [ ${off#-} -gt 30 ]; then date --set @$right && echo stepped; fi
  when: survey_wanted.set_clock and survey_seen.ahead_s | abs > 30
  changed_when: "'stepped' in clock_set.stdout"
  register: clock_set

- name: Keep the time, with the authorities as servers
  meterd.fleet.service:
    unit: chrony
    files:
      /etc/chrony/chrony.conf: "{{ lookup('ansible.builtin.template', 'chrony.conf.j2') }}"
    restart: "{{ clock_set is changed }}"
