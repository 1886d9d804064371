---
node_named: "{{ identity_enrolled.files | combine(survey_wanted.files) }}"
node_files: >-
  {{ dict(node_named | map('regex_replace', '^', '/etc/meterd/') | zip(node_named.values())) }}
node_is_stale: "{{ identity_shown is changed or node_passwords is changed }}"
