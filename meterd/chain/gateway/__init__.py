"""Light clients' way to a chain that other Ethereum software seals."""
