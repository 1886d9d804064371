"""A home's and the operator's side of the market. No I/O, and no clock."""
