"""Amounts of tokens as people type and read them, without rounding."""

import re

from meterd.market.terms import UNITS_PER_TOKEN

DECIMALS = 18
MOST_UNITS = 2**120
"""The contract's limit on all tokens together."""


def parse_amount(text: str) -> int:
    """The token's smallest units, or a ValueError. A comma could mean thousands, so is refused."""
    match = re.fullmatch(r"(?=\.?[0-9])([0-9]{0,40})(?:\.([0-9]{0,18}))?", text.strip())
    if match is None:
        raise ValueError(
            f"write an amount as 12.50: digits, with a point before at most {DECIMALS} decimals, "
            "and no sign, currency or separator of thousands"
        )
    units = int(match[1] + (match[2] or "").ljust(DECIMALS, "0"))
    if units > MOST_UNITS:
        raise ValueError("that is more than all the tokens that a community can have")
    return units


def format_amount(units: int) -> str:
    """Every decimal that counts, and at least two."""
    whole, part = divmod(abs(units), UNITS_PER_TOKEN)
    decimals = f"{part:0{DECIMALS}}".rstrip("0").ljust(2, "0")
    return f"{'-' if units < 0 else ''}{whole}.{decimals}"
