---
- name: Stop if that device is out of the run
  ansible.builtin.fail:
    msg: "{{ device }} failed or did not answer, as shown above. Mend that, and run this again."
  when: device not in ansible_play_hosts
  run_once: true
