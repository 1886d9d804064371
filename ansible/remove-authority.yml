---
# First delete it from the inventory, or move it to the meters.
# Then: ansible-playbook remove-authority.yml -e device=NAME
- name: Have the committee vote an authority out, and shut it out of the brokers
  hosts: all
  gather_facts: false
  become: true
  vars:
    survey_checks_homes: true
    survey_retiring: "{{ device }}"
    vote_motions:
      - address: "{{ survey_compared.addresses[device] }}"
        add: false
  roles: [target, survey, vote]
  tasks:
    - name: Note that it is no longer an authority
      meterd.fleet.enrol:
        retired: "{{ device }}"
      run_once: true  # noqa: run-once[task]

    - name: Take its broker out of every device's configuration
      ansible.builtin.import_role:
        name: provision

    - name: Check the members
      ansible.builtin.import_role:
        name: community

    - name: Check the chain
      ansible.builtin.import_role:
        name: verify
