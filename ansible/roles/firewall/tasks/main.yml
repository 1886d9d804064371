---
- name: Try new rules before they are kept
  when: firewall_differs
  register: firewall_tried
  changed_when: true
  ansible.builtin.shell:
    cmd: |
      set -e
      systemctl stop meterd-firewall-undo.timer 2>/dev/null || true
      systemd-run --quiet --collect --unit=meterd-firewall-undo --on-active=10min \
        sh -c 'nft delete table inet meterd; systemctl try-restart meterd-firewall'
      /usr/sbin/nft --file -
    stdin: "{{ firewall_rules }}"

# Under rules that bar ssh this fails, nothing is kept, and the timer above lifts them.
- name: Log in afresh through the new rules  # noqa: no-handler
  ansible.builtin.raw: systemctl stop --quiet meterd-firewall-undo.timer
  vars:
    ansible_control_path: none
  when: firewall_tried is changed
  changed_when: false

- name: Keep the firewall
  meterd.fleet.service:
    unit: meterd-firewall
    files:
      /etc/meterd/firewall.nft: "{{ firewall_rules }}"
      /etc/systemd/system/meterd-firewall.service: >-
        {{ lookup('ansible.builtin.file', 'meterd-firewall.service', rstrip=false) }}
    restart: "{{ firewall_tried is changed }}"
