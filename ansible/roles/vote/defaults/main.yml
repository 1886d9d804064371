---
# Each is {address: ..., add: true or false}.
vote_motions: []
