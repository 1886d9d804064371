---
# A street of fifteen homes, five of which also seal the chain. Copy this to inventory.yml, and
# put in your own devices. docs/inventory.md describes every setting.
all:
  vars:
    ansible_user: root
    meterd_timezone: Europe/Amsterdam
    meterd_currency: EUR
    meterd_tariff:
      import_price: 0.30
      feed_in_price: 0.05
    # Tokens for each new member, and for the rewards. The operator owes their worth.
    meterd_opening_balance: 100
    meterd_treasury: 1000
    meterd_meter:
      source: /dev/ttyS1

# Every device dials the authorities at their ansible_host, so give those addresses that last.
authorities:
  hosts:
    no-01:
      ansible_host: no-01.home.arpa
      meterd_authority: 0
      meterd_number: 101
      meterd_home:
        fuse_kw: 17
        battery:
          capacity_kwh: 13.5
          charge_kw: 5
          discharge_kw: 5
          efficiency: 0.95
          wear_price: 0.015
          initial_kwh: 4
      # The home's own broker, on which the set-points go out.
      meterd_mqtt:
        host: homeassistant.no-01.home.arpa
      meterd_display:
        driver: ssd1306
    no-02:
      ansible_host: no-02.home.arpa
      meterd_authority: 1
      meterd_number: 102
      meterd_home: {fuse_kw: 8}
    no-03:
      ansible_host: no-03.home.arpa
      meterd_authority: 2
      meterd_number: 103
      meterd_home: {fuse_kw: 17}
    no-04:
      ansible_host: no-04.home.arpa
      meterd_authority: 3
      meterd_number: 104
      meterd_home: {fuse_kw: 8}
    no-05:
      ansible_host: no-05.home.arpa
      meterd_authority: 4
      meterd_number: 105
      meterd_home: {fuse_kw: 17}

meters:
  hosts:
    no-06:
      ansible_host: no-06.home.arpa
      meterd_number: 106
      meterd_home:
        fuse_kw: 17
        flexible:
          - name: car
            preferred_kw: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3.7, 3.7, 0, 0, 0, 0]
            max_kw: 7.4
            discomfort: 0.002
      meterd_mqtt:
        host: homeassistant.no-06.home.arpa
    no-07:
      ansible_host: no-07.home.arpa
      meterd_number: 107
      meterd_home: {fuse_kw: 8}
      meterd_meter:
        source: /dev/ttyUSB0
    no-08:
      ansible_host: no-08.home.arpa
      meterd_number: 108
      meterd_home: {fuse_kw: 8}
    no-09:
      ansible_host: no-09.home.arpa
      meterd_number: 109
      meterd_home: {fuse_kw: 17}
    no-10:
      ansible_host: no-10.home.arpa
      meterd_number: 110
      meterd_home: {fuse_kw: 8}
    no-11:
      ansible_host: no-11.home.arpa
      meterd_number: 111
      meterd_home: {fuse_kw: 17}
    no-12:
      ansible_host: no-12.home.arpa
      meterd_number: 112
      meterd_home: {fuse_kw: 8}
    no-13:
      ansible_host: no-13.home.arpa
      meterd_number: 113
      meterd_home: {fuse_kw: 17}
    no-14:
      ansible_host: no-14.home.arpa
      meterd_number: 114
      meterd_home: {fuse_kw: 8}
    no-15:
      ansible_host: no-15.home.arpa
      meterd_number: 115
      meterd_home: {fuse_kw: 17}
