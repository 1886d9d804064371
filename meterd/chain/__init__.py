"""The Clique chain: its rules, authorities and light clients. Knows no energy."""
