---
# With it, wait for each node to catch up, and to see itself admitted.
verify_waits: true
verify_members: "{{ community_operated.members | default([]) }}"
