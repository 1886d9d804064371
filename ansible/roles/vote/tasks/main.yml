---
- name: Put each motion to the committee in turn
  ansible.builtin.include_tasks: motion.yml
  loop: "{{ vote_motions }}"
  loop_control:
    loop_var: vote_motion
