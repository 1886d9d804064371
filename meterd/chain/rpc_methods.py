"""The JSON-RPC methods, each under its name on the wire."""

from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from meterd.chain.account import ZERO_ADDRESS
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.clique import next_base_fee
from meterd.chain.header import Header
from meterd.chain.ledger import Address, Call
from meterd.chain.pool import Pool
from meterd.chain.receipt import Receipt
from meterd.chain.rejections import Malformed, Rejected, StateUnavailable
from meterd.chain.rpc_json import (
    Json,
    read_data,
    read_list,
    read_object,
    read_quantity,
    write_block,
    write_data,
    write_receipts,
    write_transaction,
)
from meterd.chain.state import WorldState
from meterd.chain.transaction import TIP, Transaction

# The authority seals nothing while it answers, so one request, batch or not, gets this much work.
MAX_GAS = 30_000_000
MAX_BLOCKS = 10_000
MAX_LOGS = 10_000
MAX_PROOFS = 1000

MAX_CALL_GAS = 12_000_000
MAX_FEE_HISTORY = 128
_ERROR_STRING = bytes.fromhex("08c379a0")


class Reverted(Rejected):
    def __init__(self, output: bytes) -> None:
        size = int.from_bytes(output[36:68]) if output.startswith(_ERROR_STRING) else 0
        reason = output[68 : 68 + size].decode(errors="replace")
        super().__init__(f"execution reverted: {reason}" if reason else "execution reverted")
        self.data = write_data(output)


class _Allowance:
    def __init__(self, limit: int, unit: str) -> None:
        self._left = limit
        self._refusal = f"one request may take at most {limit} {unit}: ask for less at a time"

    def spend(self, amount: int) -> None:
        self._left -= amount
        if self._left < 0:
            raise Rejected(self._refusal)


class Methods:
    """The answers to one request. Parameters arrive as unchecked JSON."""

    def __init__(
        self, chain: Blockchain, pool: Pool, submit: Callable[[Transaction], object]
    ) -> None:
        self._chain = chain
        self._pool = pool
        self._submit = submit
        self._gas = _Allowance(MAX_GAS, "gas")
        self._blocks = _Allowance(MAX_BLOCKS, "blocks")
        self._logs = _Allowance(MAX_LOGS, "logs")
        self._proofs = _Allowance(MAX_PROOFS, "storage proofs")

    def web3_clientVersion(self) -> str:
        return f"meterd/v{version('meterd')}"

    def net_version(self) -> str:
        return str(self._chain.genesis.chain_id)

    def eth_chainId(self) -> str:
        return hex(self._chain.genesis.chain_id)

    def eth_accounts(self) -> list[str]:
        return []

    def eth_blockNumber(self) -> str:
        return hex(self._chain.head.number)

    def eth_maxPriorityFeePerGas(self) -> str:
        return hex(TIP)

    def eth_gasPrice(self) -> str:
        return hex(TIP + next_base_fee(self._chain.head.header))

    def eth_feeHistory(self, count: Any, newest: Any, percentiles: Any = None) -> Json:
        """A higher tip buys nothing here, so every reward is the standard one."""
        wanted = count if isinstance(count, int) else read_quantity(count)
        last = self._header(newest)
        first = max(0, last.number + 1 - min(max(wanted, 1), MAX_FEE_HISTORY))
        headers = [self._header(hex(number)) for number in range(first, last.number + 1)]
        rewards = [hex(TIP)] * len(read_list(percentiles or [])[:100])
        return {
            "oldestBlock": hex(first),
            "baseFeePerGas": [*(hex(h.base_fee) for h in headers), hex(next_base_fee(last))],
            "gasUsedRatio": [h.gas_used / h.gas_limit for h in headers],
            "reward": [rewards] * len(headers),
        }

    def eth_getBalance(self, address: Any, block: Any = None) -> str:
        return hex(self._state(block).get_balance(read_data(address, 20)))

    def eth_getTransactionCount(self, address: Any, block: Any = None) -> str:
        count = self._pool.next_nonce if block == "pending" else self._state(block).get_nonce
        return hex(count(read_data(address, 20)))

    def eth_getCode(self, address: Any, block: Any = None) -> str:
        return write_data(self._state(block).get_code(read_data(address, 20)))

    def eth_getStorageAt(self, address: Any, slot: Any, block: Any = None) -> str:
        word = self._state(block).get_storage(read_data(address, 20), read_quantity(slot))
        return write_data(word.to_bytes(32))

    def eth_getProof(self, address: Any, keys: Any, block: Any = None) -> Json:
        self._proofs.spend(len(read_list(keys)))
        state, owner = self._state(block), read_data(address, 20)
        slots = list(map(read_quantity, keys))
        account, proof = state.account(owner), state.prove(owner, slots)
        return {
            "address": address,
            "nonce": hex(account.nonce),
            "balance": hex(account.balance),
            "storageHash": write_data(account.storage_root),
            "codeHash": write_data(account.code_hash),
            "accountProof": list(map(write_data, proof.account)),
            "storageProof": [
                {
                    "key": key,
                    "value": hex(state.get_storage(owner, slot)),
                    "proof": list(map(write_data, proof.storage[slot])),
                }
                for key, slot in zip(keys, slots, strict=True)
            ],
        }

    def eth_call(self, request: Any, block: Any = None) -> str:
        return write_data(self._succeed(*_read_call(request), block).output)

    def eth_estimateGas(self, request: Any, block: Any = None) -> str:
        call, sender = _read_call(request)
        used = self._succeed(call, sender, block).gas_used
        # Refunds and the 63/64 rule (EIP-150) make a call need more gas than it is charged.
        for gas in (used, used * 4 // 3, used * 2, used * 4):
            if gas < call.gas and self._run(replace(call, gas=gas), sender, block).status:
                return hex(gas)
        return hex(call.gas)

    def eth_sendRawTransaction(self, raw: Any) -> str:
        transaction = Transaction.decode(read_data(raw))
        self._submit(transaction)
        return write_data(transaction.hash)

    def eth_getBlockByNumber(self, block: Any, full: Any = False) -> Json | None:
        found = self._chain.block(self._name(block))
        return write_block(found, full=bool(full)) if found else None

    def eth_getBlockByHash(self, block_hash: Any, full: Any = False) -> Json | None:
        return self.eth_getBlockByNumber({"blockHash": block_hash}, full)

    def eth_getBlockReceipts(self, block: Any) -> list[Json] | None:
        found = self._chain.block(self._name(block))
        return self._receipts(found) if found else None

    def eth_getTransactionByHash(self, transaction_hash: Any) -> Json | None:
        digest = read_data(transaction_hash, 32)
        if place := self._chain.locate(digest):
            block, index = place
            return write_transaction(block.transactions[index], block, index)
        waiting = self._pool.get(digest)
        return write_transaction(waiting) if waiting else None

    def eth_getTransactionReceipt(self, transaction_hash: Any) -> Json | None:
        place = self._chain.locate(read_data(transaction_hash, 32))
        return place and self._receipts(place[0])[place[1]]

    def eth_getLogs(self, query: Any) -> list[Json]:
        addresses = _choices(read_object(query).get("address"), 20)
        topics = [_choices(choice, 32) for choice in read_list(query.get("topics") or [])]

        def matches(address: bytes, found: tuple[bytes, ...]) -> bool:
            pairs = zip([addresses, *topics], [address, *found], strict=False)
            return len(found) >= len(topics) and all(
                not any_of or it in any_of for any_of, it in pairs
            )

        logs = []
        for name in self._searched(query):
            emitted = [log for receipt in self._chain.receipts(name) for log in receipt.logs]
            wanted = [at for at, log in enumerate(emitted) if matches(log.address, log.topics)]
            if wanted and (block := self._chain.block(name)):
                self._logs.spend(len(wanted))
                written = [log for receipt in self._receipts(block) for log in receipt["logs"]]
                logs += [written[at] for at in wanted]
        return logs

    def clique_getSigners(self, block: Any = None) -> list[str]:
        snapshot = self._chain.snapshot(self._header(block).hash)
        if snapshot is None:
            raise StateUnavailable("the committee is kept for recent blocks only")
        return list(map(write_data, snapshot.signers))

    def _name(self, block: Any) -> int | bytes:
        """A number, a tag, a hash, or an object with either (EIP-1898)."""
        if isinstance(block, dict):
            if "blockHash" in block:
                return read_data(block["blockHash"], 32)
            block = block.get("blockNumber")
        match block:
            case None | "latest" | "pending":
                return self._chain.head.number
            case "safe":
                return self._chain.confirmed.number
            case "earliest":
                return 0
            case "finalized":
                raise Rejected('Clique finalises no block: ask for "safe", the last confirmed one')
            case str() if len(block) == 66:
                return read_data(block, 32)
        return read_quantity(block)

    def _header(self, block: Any) -> Header:
        header = self._chain.header(self._name(block))
        if header is None:
            raise Rejected("header not found")
        return header

    def _state(self, block: Any) -> WorldState:
        return self._chain.state(self._header(block).hash)

    def _searched(self, query: Json) -> list[bytes] | range:
        if query.get("blockHash") is not None:
            return [self._header(query).hash]
        first, last = self._name(query.get("fromBlock")), self._name(query.get("toBlock"))
        if isinstance(first, bytes) or isinstance(last, bytes):
            raise Malformed("a range of blocks is given by numbers or tags")
        numbers = range(first, min(last, self._chain.head.number) + 1)
        self._blocks.spend(len(numbers))
        return numbers

    def _receipts(self, block: Block) -> list[Json]:
        return write_receipts(block, self._chain.receipts(block.hash))

    def _run(self, call: Call, sender: Address, block: Any) -> Receipt:
        self._gas.spend(0)
        receipt = self._chain.call(call, sender, self._header(block).hash)
        self._gas.spend(receipt.gas_used)
        return receipt

    def _succeed(self, call: Call, sender: Address, block: Any) -> Receipt:
        receipt = self._run(call, sender, block)
        if receipt.status:
            return receipt
        if receipt.gas_used == call.gas:
            raise Rejected(f"out of gas, or an invalid instruction, within {call.gas} gas")
        raise Reverted(receipt.output)


def _read_call(request: Any) -> tuple[Call, Address]:
    fields = {key: value for key, value in read_object(request).items() if value is not None}
    call = Call(
        to=read_data(fields["to"], 20) if "to" in fields else None,
        data=read_data(fields.get("input", fields.get("data", "0x"))),
        gas=min(read_quantity(fields.get("gas", "0x0")) or MAX_CALL_GAS, MAX_CALL_GAS),
        value=read_quantity(fields.get("value", "0x0")),
    )
    return call, read_data(fields["from"], 20) if "from" in fields else ZERO_ADDRESS


def _choices(value: Any, size: int) -> set[bytes]:
    """What one place of a filter accepts. An empty set accepts anything."""
    values = value if isinstance(value, list) else [value]
    return set() if None in values else {read_data(each, size) for each in values}
