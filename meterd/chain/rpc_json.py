"""The chain's records as Ethereum's JSON-RPC spells them. Readers raise Malformed."""

import re
from typing import Any

from meterd.chain import rlp
from meterd.chain.block import Block
from meterd.chain.header import Header
from meterd.chain.receipt import Log, Receipt
from meterd.chain.rejections import Malformed
from meterd.chain.transaction import DYNAMIC_FEE, LEGACY, Transaction

Json = dict[str, Any]

_HEADER_FIELDS = (
    *("parentHash", "sha3Uncles", "miner", "stateRoot", "transactionsRoot", "receiptsRoot"),
    *("logsBloom", "difficulty", "number", "gasLimit", "gasUsed", "timestamp", "extraData"),
    *("mixHash", "nonce", "baseFeePerGas"),
)
_QUANTITIES = {"difficulty", "number", "gasLimit", "gasUsed", "timestamp", "baseFeePerGas"}


def write_data(data: bytes) -> str:
    return "0x" + data.hex()


def read_data(text: Any, size: int | None = None) -> bytes:
    if not isinstance(text, str) or len(text) % 2 or not re.fullmatch("0x[0-9a-fA-F]*", text):
        raise Malformed("expected 0x and an even number of hexadecimal digits")
    return rlp.as_bytes(bytes.fromhex(text[2:]), size)


def read_quantity(text: Any) -> int:
    if not isinstance(text, str) or not re.fullmatch("0x[0-9a-fA-F]{1,64}", text):
        raise Malformed("expected a number as 0x and up to 64 hexadecimal digits")
    return int(text, 16)


def read_object(value: Any) -> Json:
    if not isinstance(value, dict):
        raise Malformed("expected an object")
    return value


def read_list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise Malformed("expected a list")
    return value


def write_block(block: Block, *, full: bool) -> Json:
    values = map(rlp.as_bytes, rlp.as_list(rlp.decode(block.header.encoded)))
    return {
        **{
            name: hex(int.from_bytes(value)) if name in _QUANTITIES else write_data(value)
            for name, value in zip(_HEADER_FIELDS, values, strict=True)
        },
        "hash": write_data(block.hash),
        "size": hex(len(block.encoded)),
        "uncles": [],
        "transactions": [
            write_transaction(transaction, block, index) if full else write_data(transaction.hash)
            for index, transaction in enumerate(block.transactions)
        ],
    }


def read_header(value: Any) -> Header:
    fields = read_object(value)
    items = [
        (read_quantity if name in _QUANTITIES else read_data)(fields.get(name))
        for name in _HEADER_FIELDS
    ]
    header = Header.decode(rlp.encode(items))
    if header.hash != read_data(fields.get("hash")):
        raise Malformed(f"block {header.number} is not a London block")
    return header


def read_block(value: Any) -> Block:
    header = read_header(value)
    return Block(header, tuple(map(_read_transaction, read_list(value.get("transactions")))))


def write_transaction(transaction: Transaction, block: Block | None = None, index: int = 0) -> Json:
    price = transaction.gas_price(block.header.base_fee) if block else transaction.max_fee
    fields: Json = {
        **_place(block, index),
        "hash": write_data(transaction.hash),
        "type": hex(transaction.kind),
        "chainId": hex(transaction.chain_id),
        "from": write_data(transaction.sender),
        "to": transaction.to and write_data(transaction.to),
        "nonce": hex(transaction.nonce),
        "value": hex(transaction.value),
        "input": write_data(transaction.data),
        "gas": hex(transaction.gas),
        "gasPrice": hex(price),
        "v": hex(transaction.v),
        "r": hex(transaction.r),
        "s": hex(transaction.s),
    }
    if transaction.kind != LEGACY:
        fields["yParity"] = fields["v"]
        fields["accessList"] = [
            {"address": write_data(address), "storageKeys": list(map(write_data, slots))}
            for address, slots in transaction.access_list
        ]
    if transaction.kind == DYNAMIC_FEE:
        fields["maxFeePerGas"] = hex(transaction.max_fee)
        fields["maxPriorityFeePerGas"] = hex(transaction.tip)
    return fields


def write_receipts(block: Block, receipts: tuple[Receipt, ...]) -> list[Json]:
    written, gas_used, log_count = [], 0, 0
    for index, (transaction, receipt) in enumerate(zip(block.transactions, receipts, strict=True)):
        place = {**_place(block, index), "transactionHash": write_data(transaction.hash)}
        logs = [
            {**place, **_write_log(log), "logIndex": hex(number), "removed": False}
            for number, log in enumerate(receipt.logs, log_count)
        ]
        gas_used += receipt.gas_used
        log_count += len(logs)
        contract = receipt.contract_address
        written.append(
            {
                **place,
                "type": hex(transaction.kind),
                "from": write_data(transaction.sender),
                "to": transaction.to and write_data(transaction.to),
                "contractAddress": contract and write_data(contract),
                "status": hex(receipt.status),
                "gasUsed": hex(receipt.gas_used),
                "cumulativeGasUsed": hex(gas_used),
                "effectiveGasPrice": hex(transaction.gas_price(block.header.base_fee)),
                "logsBloom": write_data(receipt.bloom.to_bytes(256)),
                "logs": logs,
            }
        )
    return written


def read_log(value: Any) -> Log:
    fields = read_object(value)
    topics = tuple(read_data(topic, 32) for topic in read_list(fields.get("topics")))
    return Log(read_data(fields.get("address"), 20), topics, read_data(fields.get("data")))


def _write_log(log: Log) -> Json:
    return {
        "address": write_data(log.address),
        "topics": list(map(write_data, log.topics)),
        "data": write_data(log.data),
    }


def _place(block: Block | None, index: int) -> Json:
    return {
        "blockHash": block and write_data(block.hash),
        "blockNumber": block and hex(block.number),
        "transactionIndex": block and hex(index),
    }


def _read_transaction(value: Any) -> Transaction:
    fields = read_object(value)

    def numbers(*names: str) -> list[rlp.Encodable]:
        return [read_quantity(fields.get(name)) for name in names]

    kind = read_quantity(fields.get("type"))
    if kind > DYNAMIC_FEE:
        raise Malformed(f"transactions of type {kind} came after London")
    fees = ("maxPriorityFeePerGas", "maxFeePerGas") if kind == DYNAMIC_FEE else ("gasPrice",)
    core = [*numbers("nonce", *fees, "gas"), read_data(fields.get("to") or "0x")]
    core += [*numbers("value"), read_data(fields.get("input"))]
    if kind == LEGACY:
        return Transaction.decode(rlp.encode([*core, *numbers("v", "r", "s")]))
    accesses: list[rlp.Encodable] = [
        [read_data(entry.get("address")), list(map(read_data, read_list(entry.get("storageKeys"))))]
        for entry in map(read_object, read_list(fields.get("accessList")))
    ]
    items = [*numbers("chainId"), *core, accesses, *numbers("v", "r", "s")]
    return Transaction.decode(bytes([kind]) + rlp.encode(items))
