"""Keys, addresses and Ethereum's hash."""

from dataclasses import dataclass, field
from functools import cached_property

import coincurve
from eth_hash.auto import keccak as _keccak

from meterd.chain.ledger import Address


def keccak(data: bytes) -> bytes:
    return _keccak(data)


def address_of(public_key: bytes) -> Address:
    """The address of a public key given as its two 32-byte coordinates."""
    return keccak(public_key)[12:]


@dataclass(frozen=True)
class Account:
    """A secp256k1 key."""

    secret: bytes = field(repr=False)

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
