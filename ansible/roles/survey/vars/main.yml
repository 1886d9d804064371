---
# What the inventory asks of this device, and what it is like now.
survey_wanted: "{{ survey_plan.devices[inventory_hostname] }}"
survey_seen: "{{ survey_found.survey }}"
survey_packages: >-
  {{ ['chrony', 'nftables', 'python3-systemd']
     + (['mosquitto', 'openssl'] if survey_wanted.is_authority else []) }}
