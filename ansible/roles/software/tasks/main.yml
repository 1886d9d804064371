---
- name: Bring the Debian packages that a host lacks
  meterd.fleet.packages:
    names: "{{ survey_packages }}"
    mirror: "{{ survey_plan.mirror }}"
  when: survey_packages is not subset(survey_seen.packages)
  register: software_debian

- name: Stop the broker that came with the package
  ansible.builtin.systemd_service:
    name: mosquitto
    enabled: false
    state: stopped
  when: "'mosquitto' in software_debian.installed | default([])"

- name: Pack meterd for hosts that have none
  meterd.fleet.bundle:
    missing_only: true
  run_once: true
  register: software_packed

- name: Install meterd on them
  when: inventory_hostname in software_packed.releases
  block:
    - name: Copy and unpack the release
      meterd.fleet.unpack:
        bundle: "{{ software_packed.releases[inventory_hostname].file }}"
        release: "{{ software_packed.releases[inventory_hostname].id }}"

    - name: Add meterd's user, command and unit
      meterd.fleet.adopt:
        release: "{{ software_packed.releases[inventory_hostname].id }}"
        unit: "{{ software_packed.unit }}"
