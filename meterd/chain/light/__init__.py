"""A normal meter's view of the chain: headers and proofs, with no state and no EVM."""
