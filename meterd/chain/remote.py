"""A blocking client of an Ethereum node, such as geth, through web3's HTTP provider."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from web3 import HTTPProvider
from web3.exceptions import Web3Exception
from web3.types import RPCEndpoint

from meterd.chain.block import Block
from meterd.chain.header import Header
from meterd.chain.ledger import Address, Cell
from meterd.chain.proof import Proof
from meterd.chain.receipt import POSTED_TOPIC, Posted, posted_in
from meterd.chain.rejections import BadTransaction
from meterd.chain.rpc_client import Questions, RpcClient, refusal_in
from meterd.chain.rpc_json import (
    Json,
    read_block,
    read_data,
    read_header,
    read_list,
    read_log,
    read_object,
    read_quantity,
    write_data,
)
from meterd.chain.transaction import Transaction

TIMEOUT_SECONDS = 20

BlockName = int | bytes | str
"""A number, a hash, or a tag such as "latest" or "pending"."""

_DELIVERED = ("already known", "known transaction", "nonce too low")
_T = TypeVar("_T")


@dataclass(frozen=True)
class Outline:
    """What a block has on any Ethereum chain, whatever seals it."""

    number: int
    hash: bytes
    parent_hash: bytes
    timestamp: int


class RemoteNode(RpcClient):
    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._provider = HTTPProvider(
            url, {"timeout": TIMEOUT_SECONDS}, exception_retry_configuration=None
        )

    def client_name(self) -> str:
        return self.ask(str, "web3_clientVersion")

    def chain_id(self) -> int:
        return self.ask(read_quantity, "eth_chainId")

    def head(self) -> Header:
        return self.ask(read_header, "eth_getBlockByNumber", "latest", False)

    def header(self, block: BlockName) -> Header | None:
        return self._ask_block(read_header, block, full=False)

    def block(self, block: BlockName) -> Block | None:
        return self._ask_block(read_block, block, full=True)

    def outline(self, block: BlockName) -> Outline | None:
        return self._ask_block(_read_outline, block, full=False)

    def balance(self, address: Address) -> int:
        return self.ask(read_quantity, "eth_getBalance", write_data(address), "latest")

    def nonce(self, address: Address, block: BlockName = "latest") -> int:
        return self.nonces([address], block)[0]

    def nonces(self, addresses: Iterable[Address], block: BlockName) -> list[int]:
        questions = [(write_data(address), _at(block)) for address in addresses]
        return self.ask_each(read_quantity, "eth_getTransactionCount", questions)

    def storage(self, cells: Iterable[Cell], block: BlockName) -> list[int]:
        questions = [(write_data(c.contract), _slot(c.slot), _at(block)) for c in cells]
        return self.ask_each(read_quantity, "eth_getStorageAt", questions)

    def prove(self, address: Address, slots: Iterable[int], block: BlockName) -> Proof:
        keys = list(map(_slot, slots))
        return self.ask(_read_proof, "eth_getProof", write_data(address), keys, _at(block))

    def posted_by(self, block_hash: bytes) -> list[Posted]:
        return self._posted({"blockHash": write_data(block_hash)})

    def notice(self, digest: bytes) -> bytes | None:
        """Search the whole chain, which is slow on a long one."""
        found = self._posted({"fromBlock": "0x0", "toBlock": "latest"}, digest)
        return found[0].notice if found else None

    def send(self, transaction: Transaction) -> None:
        """Raise BadTransaction unless the node takes it, has it already or has used its nonce."""
        [refusal] = self.send_all([transaction])
        if refusal:
            raise BadTransaction(refusal)

    def send_all(self, transactions: Iterable[Transaction]) -> list[str | None]:
        """For each transaction, why the node refused it, or None."""
        questions = [(write_data(transaction.encoded),) for transaction in transactions]
        refusals = map(refusal_in, self._exchange("eth_sendRawTransaction", questions))
        return [None if not r or r.lower().startswith(_DELIVERED) else r for r in refusals]

    def _posted(self, blocks: Json, *digest: bytes) -> list[Posted]:
        query = {**blocks, "topics": list(map(write_data, (POSTED_TOPIC, *digest)))}
        return self.ask(
            lambda logs: posted_in(map(read_log, read_list(logs))), "eth_getLogs", query
        )

    def _ask_block(self, read: Callable[[Any], _T], block: BlockName, *, full: bool) -> _T | None:
        if isinstance(block, bytes):
            question = "eth_getBlockByHash", write_data(block), full
        else:
            question = "eth_getBlockByNumber", hex(block) if isinstance(block, int) else block, full
        return self.ask(lambda value: None if value is None else read(value), *question)

    def _post(self, method: str, batch: Questions) -> object:
        try:
            return self._provider.make_batch_request([(RPCEndpoint(method), [*q]) for q in batch])
        except ValueError:
            raise  # Some of these are OSErrors too.
        except Web3Exception as error:
            raise ValueError from error
        except OSError as error:
            response = getattr(error, "response", None)
            raise self._unreachable(error if response is None else response.status_code) from None


def _at(block: BlockName) -> object:
    if isinstance(block, bytes):
        return {"blockHash": write_data(block)}
    return hex(block) if isinstance(block, int) else block


def _slot(slot: int) -> str:
    return write_data(slot.to_bytes(32))


def _read_outline(value: Any) -> Outline:
    fields = read_object(value)
    return Outline(
        read_quantity(fields.get("number")),
        read_data(fields.get("hash"), 32),
        read_data(fields.get("parentHash"), 32),
        read_quantity(fields.get("timestamp")),
    )


def _read_proof(value: Any) -> Proof:
    fields = read_object(value)
    return Proof(
        _read_nodes(fields.get("accountProof")),
        {
            read_quantity(entry.get("key")): _read_nodes(entry.get("proof"))
            for entry in map(read_object, read_list(fields.get("storageProof")))
        },
    )


def _read_nodes(value: Any) -> tuple[bytes, ...]:
    return tuple(map(read_data, read_list(value)))
