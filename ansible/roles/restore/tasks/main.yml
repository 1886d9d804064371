---
- name: Find the backups
  meterd.fleet.backups:
    device: "{{ device }}"
    backup: "{{ backup | default('') }}"
  run_once: true
  register: restore_found

- name: Copy them to the device
  ansible.builtin.copy:
    src: "{{ item.value }}"
    dest: /var/lib/meterd/{{ item.key }}.backup.gz
    mode: "0600"
  loop: "{{ restore_found.files | dict2items }}"
  when: inventory_hostname == device

- name: Check that it is still there
  ansible.builtin.import_role:
    name: target
    tasks_from: present

- name: Restore them with meterd stopped
  block:
    - name: Stop meterd
      ansible.builtin.systemd_service:
        name: meterd
        state: stopped
      when: inventory_hostname == device

    - name: Ask the others how far things have come
      meterd.fleet.status:
      when: inventory_hostname != device
      register: restore_answer

    - name: Work out what it may have signed since the backup
      meterd.fleet.judge:
        answers: "{{ ansible_play_hosts | map('extract', hostvars) | map(attribute='restore_answer', default={}) }}"
      when: inventory_hostname == device
      register: restore_judged

    - name: Put the backups in place
      meterd.fleet.restore:
        kinds: "{{ restore_found.files | list }}"
        negotiating: "{{ restore_judged.negotiating }}"
        sealed_up_to: "{{ restore_judged.sealed_up_to }}"
      when: inventory_hostname == device
      register: restore_done
  always:
    # After a refusal, a daemon that was stopped stays so: it may have no database.
    - name: Start meterd
      ansible.builtin.systemd_service:
        name: meterd
        state: started
      when: >-
        inventory_hostname == device
        and ('meterd' in survey_seen.running or restore_done.notes is defined)

- name: Wait until it has caught up
  meterd.fleet.status:
    patience: "{{ survey_wanted.patience }}"
    height: "{{ restore_judged.chain.confirmed }}"
  when: inventory_hostname == device

- name: Say what was done
  ansible.builtin.debug:
    msg: "{{ restore_done.notes }}"
  when: inventory_hostname == device
