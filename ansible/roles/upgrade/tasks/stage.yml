---
- name: Leave out a host that has never had meterd
  ansible.builtin.fail:
    msg: meterd is not installed here. Run site.yml first.
  when: not survey_found.survey.release

- name: Pack the release for each kind of device
  meterd.fleet.bundle:
    missing_only: false
  run_once: true
  register: software_packed  # noqa: var-naming[no-role-prefix]

- name: Copy and unpack the release
  meterd.fleet.unpack:
    bundle: "{{ upgrade_release.file }}"
    release: "{{ upgrade_release.id }}"
  when: upgrade_is_due
