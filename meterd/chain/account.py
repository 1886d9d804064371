"""Keys, addresses and Ethereum's hash."""

import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Self

import coincurve
from eth_hash.auto import keccak as _keccak

from meterd.chain.ledger import Address
from meterd.chain.rejections import BadSignature

ZERO_ADDRESS = bytes(20)
CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
_TRIE_NODE_BYTES = 532


def keccak(data: bytes) -> bytes:
    # Most of what is hashed was hashed lately: addresses, slots, and the upper nodes of a proof.
    return _remembered(data) if len(data) <= _TRIE_NODE_BYTES else _keccak(data)


_remembered = lru_cache(maxsize=1024)(_keccak)


def address_of(public_key: bytes) -> Address:
    """The address of a public key given as its two 32-byte coordinates."""
    return keccak(public_key)[12:]


@lru_cache(maxsize=4096)
def recover(digest: bytes, signature: bytes) -> Address:
    """The address whose `Account.sign` made this signature."""
    if len(signature) != 65 or signature[64] > 1:
        raise BadSignature("a signature is 65 bytes that end in 0 or 1")
    if int.from_bytes(signature[32:64]) > CURVE_ORDER // 2:
        raise BadSignature("a signature has the mirrored s, which anyone can make from a true one")
    try:
        key = coincurve.PublicKey.from_signature_and_message(signature, digest, hasher=None)
    except ValueError:
        raise BadSignature("no key matches the signature") from None
    return address_of(key.format(compressed=False)[1:])


def format_address(address: Address) -> str:
    """The address with the mixed-case checksum of EIP-55."""
    digits = address.hex()
    marks = keccak(digits.encode()).hex()
    return "0x" + "".join(d.upper() if m > "7" else d for d, m in zip(digits, marks, strict=False))


def parse_address(text: str) -> Address:
    """Raise ValueError unless the text is an address, with a right checksum if it has one."""
    digits = text.strip().removeprefix("0x").removeprefix("0X")
    if not re.fullmatch("[0-9a-fA-F]{40}", digits):
        raise ValueError("an address is 0x and 40 hexadecimal digits")
    address = bytes.fromhex(digits)
    if digits not in (digits.lower(), digits.upper(), format_address(address)[2:]):
        raise ValueError("the address fails its checksum, so it has a typing error")
    return address


@dataclass(frozen=True)
class Account:
    """A secp256k1 key."""

    secret: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> Self:
        return cls(coincurve.PrivateKey().secret)

    @cached_property
    def _key(self) -> coincurve.PrivateKey:
        return coincurve.PrivateKey(self.secret)

    @cached_property
    def public_key(self) -> bytes:
        """The two 32-byte coordinates."""
        return self._key.public_key.format(compressed=False)[1:]

    @cached_property
    def address(self) -> Address:
        return address_of(self.public_key)

    def sign(self, digest: bytes) -> bytes:
        """The 65 bytes r, s and the recovery id (0 or 1)."""
        return self._key.sign_recoverable(digest, hasher=None)

    def shared_secret(self, compressed_public_key: bytes) -> bytes:
        """ECDH with another account's 33-byte public key."""
        return self._key.ecdh(compressed_public_key)
