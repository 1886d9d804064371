---
committee_needs_spare: false
committee_motions: []
# With it, wait for each authority to reach a broker.
committee_waits: false
