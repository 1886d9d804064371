---
- name: Bring this checkout's release to every device, without running it yet
  hosts: all
  gather_facts: false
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
  gather_facts: false
  become: true
  serial: 1
  any_errors_fatal: true
  roles: [upgrade]

- name: Switch one meter, and then the others in fives
  hosts: meters
  gather_facts: false
  become: true
  serial: [1, 5]
  any_errors_fatal: true
  roles: [upgrade]

- name: Check the chain
  hosts: all
  gather_facts: false
  become: true
  vars:
    survey_wanted: "{{ survey_plan.devices[inventory_hostname] }}"
  roles: [verify]
