import itertools

from hypothesis import given
from hypothesis import strategies as st

from meterd.link.erasure import make_share, recover_blocks


def multiply(a, b):
    """Long multiplication modulo x⁸ + x⁴ + x³ + x² + 1."""
    product = 0
    for bit in range(8):
        product ^= (a << bit) * (b >> bit & 1)
    for bit in range(14, 7, -1):
        product ^= (0x11D << bit - 8) * (product >> bit & 1)
    return product


def divide(a, b):
    return next(quotient for quotient in range(256) if multiply(quotient, b) == a)


def test_a_spare_share_is_the_cauchy_sum_of_the_blocks():
    for index in range(3, 256):
        expected = divide(0x53, index) ^ divide(0xCA, index ^ 1) ^ divide(0xFF, index ^ 2)
        assert make_share([b"\x53", b"\xca", b"\xff"], index) == bytes([expected])


def test_every_choice_of_four_shares_from_nine_gives_the_blocks():
    blocks = [b"\0\0\0", b"abc", b"\0\xff\0", b"xyz"]
    for chosen in itertools.combinations(range(9), 4):
        assert recover_blocks({index: make_share(blocks, index) for index in chosen}) == blocks


@given(st.integers(1, 128), st.integers(1, 40), st.randoms(use_true_random=True))
def test_any_shares_in_any_order_give_the_blocks(count, size, rng):
    blocks = [rng.randbytes(size) for _ in range(count)]
    shares = {index: make_share(blocks, index) for index in rng.sample(range(256), count)}
    assert recover_blocks(shares) == blocks
