---
- name: Name the backup after this moment
  ansible.builtin.set_fact:
    backup_folder: "{{ survey_plan.folder }}/backups/{{ now(true, '%Y%m%dT%H%M%SZ') }}"
  run_once: true

- name: Copy the databases while meterd runs
  meterd.fleet.snapshot:
    kinds: "{{ backup_kinds }}"
  when: backup_kinds | length > 0
  register: backup_taken

- name: Bring the copies here
  when: backup_kinds | length > 0
  # Under sudo, Ansible would read each file into memory.
  become: false
  block:
    - name: Fetch them
      ansible.builtin.fetch:
        src: "{{ backup_taken.folder }}/{{ item }}.db.gz"
        dest: "{{ backup_folder }}/{{ inventory_hostname ~ '.' if item == 'home' else '' }}{{ item }}.db.gz"
        flat: true
      loop: "{{ backup_kinds }}"
  always:
    - name: Remove them from the device
      ansible.builtin.raw: rm -r {{ backup_taken.folder | quote }}
      changed_when: false

- name: Say where they are
  ansible.builtin.debug:
    msg: "The backup is in {{ backup_folder }}."
  run_once: true
