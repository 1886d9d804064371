"""Signed transactions: legacy with a chain id (EIP-155), EIP-2930 and EIP-1559."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from meterd.chain import rlp
from meterd.chain.account import Account, keccak, recover
from meterd.chain.ledger import Address, Call
from meterd.chain.rejections import Malformed, WrongChain

LEGACY, ACCESS_LIST, DYNAMIC_FEE = 0, 1, 2
TRANSFER_GAS = 21_000

GWEI = 10**9
TIP = GWEI  # The least that geth seals by default.
MAX_FEE = 30 * GWEI  # A whole block's gas stays under geth's cap of one ether a transaction.

AccessList = tuple[tuple[Address, tuple[bytes, ...]], ...]


@dataclass(frozen=True, kw_only=True)
class Transaction:
    """The defaults are what `sign_call` uses, so a link need carry only the other fields."""

    chain_id: int
    nonce: int
    to: Address | None
    data: bytes
    gas: int
    value: int = 0
    signature: bytes = bytes(65)
    kind: int = DYNAMIC_FEE
    tip: int = TIP
    max_fee: int = MAX_FEE
    """Before EIP-1559, this and the tip are both the gas price."""
    access_list: AccessList = ()

    @cached_property
    def encoded(self) -> bytes:
        """The raw transaction of eth_sendRawTransaction."""
        return self._encode([self.v, self.r, self.s])

    @cached_property
    def hash(self) -> bytes:
        return keccak(self.encoded)

    @cached_property
    def sender(self) -> Address:
        return recover(self._signing_hash(), self.signature)

    @property
    def v(self) -> int:
        return self.signature[64] + (35 + 2 * self.chain_id if self.kind == LEGACY else 0)

    @property
    def r(self) -> int:
        return int.from_bytes(self.signature[:32])

    @property
    def s(self) -> int:
        return int.from_bytes(self.signature[32:64])

    @property
    def intrinsic_gas(self) -> int:
        """What it costs before any code runs (EIP-2, EIP-2028, EIP-2930)."""
        data = 16 * len(self.data) - 12 * self.data.count(0)
        accesses = sum(2400 + 1900 * len(slots) for _, slots in self.access_list)
        return TRANSFER_GAS + (32_000 if self.to is None else 0) + data + accesses

    @property
    def is_no_op(self) -> bool:
        return self.to == self.sender and not self.value and not self.data

    def gas_price(self, base_fee: int) -> int:
        return min(self.max_fee, base_fee + self.tip)

    def signed_by(self, account: Account) -> Self:
        return replace(self, signature=account.sign(self._signing_hash()))

    def _signing_hash(self) -> bytes:
        return keccak(self._encode([self.chain_id, 0, 0] if self.kind == LEGACY else []))

    def _encode(self, tail: list[int]) -> bytes:
        fees = [self.tip, self.max_fee] if self.kind == DYNAMIC_FEE else [self.max_fee]
        core: list[rlp.Encodable] = [self.nonce, *fees, self.gas, self.to or b""]
        core += [self.value, self.data]
        if self.kind == LEGACY:
            return rlp.encode([*core, *tail])
        return bytes([self.kind]) + rlp.encode([self.chain_id, *core, self.access_list, *tail])

    @classmethod
    def decode(cls, raw: bytes) -> Self:
        """Check the form only: `sender` checks the signature."""
        kind = raw[0] if raw[:1] in (b"\x01", b"\x02") else LEGACY
        accesses: rlp.Item = []
        if kind == LEGACY:
            *core, v, r, s = rlp.as_list(rlp.decode(raw), 9)
            chain_id, parity = divmod(rlp.as_int(v) - 35, 2)
            if chain_id < 0:
                raise WrongChain("the transaction names no chain id (EIP-155)")
        else:
            chain, *core, accesses, v, r, s = rlp.as_list(rlp.decode(raw[1:]), 10 + kind)
            chain_id, parity = rlp.as_int(chain), rlp.as_int(v, 8)
        nonce, *fees, gas, to, value, data = core
        return cls(
            kind=kind,
            chain_id=chain_id,
            nonce=rlp.as_int(nonce, 64),
            tip=rlp.as_int(fees[0]),
            max_fee=rlp.as_int(fees[-1]),
            gas=rlp.as_int(gas, 64),
            to=None if to == b"" else rlp.as_bytes(to, 20),
            value=rlp.as_int(value),
            data=rlp.as_bytes(data),
            access_list=_decode_access_list(accesses),
            signature=rlp.as_int(r).to_bytes(32) + rlp.as_int(s).to_bytes(32) + bytes([parity]),
        )

    @classmethod
    def from_item(cls, item: rlp.Item) -> Self:
        """As a block holds it: a legacy transaction is a list, and any other a string."""
        transaction = cls.decode(item if isinstance(item, bytes) else rlp.encode(item))
        if (transaction.kind == LEGACY) != isinstance(item, list):
            raise Malformed("a legacy transaction is wrapped in a string")
        return transaction


def sign_call(account: Account, chain_id: int, nonce: int, call: Call) -> Transaction:
    return Transaction(
        chain_id=chain_id, nonce=nonce, to=call.to, data=call.data, gas=call.gas, value=call.value
    ).signed_by(account)


def sign_no_op(account: Account, chain_id: int, nonce: int) -> Transaction:
    """A transfer of nothing to oneself. It doubles both fees: geth wants 10% more to replace."""
    return Transaction(
        chain_id=chain_id,
        nonce=nonce,
        to=account.address,
        data=b"",
        gas=TRANSFER_GAS,
        tip=2 * TIP,
        max_fee=2 * MAX_FEE,
    ).signed_by(account)


def contract_address(deployer: Address, nonce: int) -> Address:
    return keccak(rlp.encode([deployer, nonce]))[12:]


def _decode_access_list(item: rlp.Item) -> AccessList:
    pairs = (rlp.as_list(entry, 2) for entry in rlp.as_list(item))
    return tuple(
        (rlp.as_bytes(address, 20), tuple(rlp.as_bytes(slot, 32) for slot in rlp.as_list(slots)))
        for address, slots in pairs
    )
