---
- name: Check which device is meant
  ansible.builtin.fail:
    msg: >-
      Name the device with -e device=NAME.
      {{ 'It must be in the inventory, under ' ~ target_group ~ ', and not left out by --limit.'
         if target_group else '' }}
  when: >-
    device is not defined or not device
    or (target_group != '' and device not in groups.get(target_group, []) | intersect(ansible_play_hosts))
  run_once: true
