"""A systematic Cauchy Reed-Solomon code over GF(256): any k of 256 shares give back k blocks."""

from collections.abc import Mapping, Sequence
from functools import cache

SHARES = 256
_POLYNOMIAL = 0x11D


def _powers_of_two() -> list[int]:
    powers = [1]
    while len(powers) < 255:
        doubled = powers[-1] << 1
        powers.append(doubled ^ _POLYNOMIAL if doubled & 0x100 else doubled)
    return powers


_POWER = _powers_of_two()
_LOG = {value: exponent for exponent, value in enumerate(_POWER)}


def make_share(blocks: Sequence[bytes], index: int) -> bytes:
    """The first shares are the blocks themselves, which have one length."""
    if index < len(blocks):
        return blocks[index]
    total = bytes(len(blocks[0]))
    for position, block in enumerate(blocks):
        total = _add_multiple(total, _inverse(index ^ position), block)
    return total


def recover_blocks(shares: Mapping[int, bytes]) -> list[bytes]:
    """Solve for as many blocks as there are shares, which are keyed by their index."""
    count = len(shares)
    blocks = {index: share for index, share in shares.items() if index < count}
    missing = [position for position in range(count) if position not in blocks]
    rows = []
    for index, share in shares.items():
        if index >= count:
            for position, block in blocks.items():
                share = _add_multiple(share, _inverse(index ^ position), block)
            rows.append(bytes(_inverse(index ^ position) for position in missing) + share)
    # Every minor of a Cauchy matrix is invertible, so no pivot is zero.
    for column in range(len(rows)):
        pivot = rows[column].translate(_products(_inverse(rows[column][column])))
        rows = [_add_multiple(row, row[column], pivot) for row in rows]
        rows[column] = pivot
    blocks.update(zip(missing, (row[len(missing) :] for row in rows), strict=True))
    return [blocks[position] for position in range(count)]


def _inverse(value: int) -> int:
    return _POWER[-_LOG[value] % 255]


@cache
def _products(factor: int) -> bytes:
    return bytes(
        _POWER[(_LOG[factor] + _LOG[value]) % 255] if factor and value else 0
        for value in range(256)
    )


def _add_multiple(total: bytes, factor: int, block: bytes) -> bytes:
    product = block.translate(_products(factor))
    return (int.from_bytes(total) ^ int.from_bytes(product)).to_bytes(len(total))
