---
- name: See that the chain can still do without a signer
  when: upgrade_is_due and inventory_hostname in groups.authorities
  block:
    - name: Ask the authorities how they stand
      meterd.fleet.status:
      delegate_to: "{{ item }}"
      loop: "{{ committee_judged.sealing }}"
      ignore_unreachable: true
      register: upgrade_answers

    - name: Judge the committee
      meterd.fleet.judge:
        answers: "{{ upgrade_answers.results }}"
        spare: true

- name: Switch, and roll back unless the node comes up healthy
  meterd.fleet.switch:
    release: "{{ upgrade_release.id }}"
    unit: "{{ software_packed.unit }}"
    patience: "{{ survey_plan.devices[inventory_hostname].patience }}"
  when: upgrade_is_due
