---
- name: Bring this checkout's release to every device, without running it yet
  hosts: all
  become: true
  vars:
    committee_needs_spare: true
  roles: [survey, committee]
  tasks:
    - name: Pack and copy the release
      ansible.builtin.import_role:
        name: upgrade
        tasks_from: stage

- name: Switch the authorities, one at a time
  hosts: authorities
  become: true
  serial: 1
  any_errors_fatal: true
  roles: [upgrade]

- name: Switch one meter, and then the others in fives
  hosts: meters
  become: true
  serial: [1, 5]
  any_errors_fatal: true
  roles: [upgrade]

- name: Check the chain
  hosts: all
  become: true
  vars:
    survey_wanted: "{{ survey_plan.devices[inventory_hostname] }}"
  roles: [verify]
