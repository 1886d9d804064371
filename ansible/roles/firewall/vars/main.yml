---
firewall_rules: "{{ lookup('ansible.builtin.template', 'firewall.nft.j2') }}"
firewall_differs: >-
  {{ 'meterd-firewall' not in survey_seen.running
     or firewall_rules | hash('sha256')
        != survey_seen.files.get('/etc/meterd/firewall.nft', {}).get('sha256') }}
