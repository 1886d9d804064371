"""Values that several commands take, checked as argparse reads them."""

import argparse
import datetime
import math
import re

import coincurve

from meterd.chain.account import ZERO_ADDRESS, parse_address
from meterd.chain.ledger import Address

MAX_REFERENCE = 200
YEARS = range(1980, 2100)


def address(text: str) -> Address:
    try:
        parsed = parse_address(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{_shown(text)}: {error}") from None
    if parsed == ZERO_ADDRESS:
        raise argparse.ArgumentTypeError("nobody has the key of the zero address")
    return parsed


def public_key(text: str) -> bytes:
    """The two coordinates, from those or from either form of SEC 1."""
    try:
        data = bytes.fromhex(re.sub("^0[xX]", "", text.strip()))
        point = coincurve.PublicKey(b"\x04" + data if len(data) == 64 else data)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{_shown(text)} is not a public key. Give the public_key that `meterd identity` "
            "prints: 0x and 128 hexadecimal digits"
        ) from None
    return point.format(compressed=False)[1:]


def amount(text: str) -> int:
    from meterd.node.amounts import parse_amount  # `meterd chain` starts without numpy

    try:
        return parse_amount(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{_shown(text)}: {error}") from None


def date(text: str) -> datetime.date:
    try:
        if (parsed := datetime.date.fromisoformat(text.strip())).year in YEARS:
            return parsed
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"{_shown(text)} is not a date from {YEARS[0]} to {YEARS[-1]}, such as 2025-06-30"
    )


def seconds(text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{_shown(text)} is not a number of seconds")


def reference(text: str) -> str:
    # An empty one is most likely a script's unset variable.
    if not text.strip() or len(text) > MAX_REFERENCE or not text.isprintable():
        raise argparse.ArgumentTypeError(f"a reference is 1 to {MAX_REFERENCE} characters of text")
    return text.strip()


def _shown(text: str) -> str:
    """A secret key pasted by mistake is longer than an address, and must not be shown."""
    return repr(text) if len(text) < 50 else f"a text of {len(text)} characters"
