---
- name: Read the inventory
  ansible.builtin.import_tasks: inventory.yml

- name: Reach the devices, which need Debian and Python
  meterd.fleet.packages:
    names: [python3]
    mirror: "{{ survey_plan.mirror }}"

- name: Look at the devices
  meterd.fleet.survey:
    now: "{{ now().timestamp() }}"
    packages: "{{ survey_packages }}"
  register: survey_found

- name: Compare them with the community's folder
  meterd.fleet.compare:
    founding: "{{ survey_may_found }}"
    replacing: "{{ survey_replacing }}"
    retiring: "{{ survey_retiring }}"
  run_once: true
  register: survey_compared

- name: Leave alone a device that is not the one expected
  ansible.builtin.fail:
    msg: "{{ survey_compared.faults[inventory_hostname] }}"
  when: inventory_hostname in survey_compared.faults
