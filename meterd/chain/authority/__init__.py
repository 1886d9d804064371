"""A full node on the link: it seals, gossips and serves light clients."""
