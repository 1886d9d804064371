"""The chain as it stood at one block, taken on trust from the node."""

from collections.abc import Iterable, Iterator, Sequence

from meterd.chain.ledger import Address, Cell, Reading
from meterd.chain.receipt import POSTED_TOPIC, posted_in
from meterd.chain.rpc_json import (
    Json,
    read_data,
    read_list,
    read_log,
    read_object,
    read_quantity,
    write_data,
)
from meterd.market.abi import WORD
from meterd.node.operating.endpoint import Endpoint

BLOCKS_AT_ONCE = 500
"""An authority seals nothing while it searches its logs."""


class Snapshot:
    def __init__(self, endpoint: Endpoint, block: str = "latest") -> None:
        self.endpoint = endpoint
        self.number, self.timestamp, block_hash = endpoint.ask(
            _read_block, "eth_getBlockByNumber", block, False
        )
        self._at = {"blockHash": block_hash}

    def nonce(self, account: Address) -> int:
        question = "eth_getTransactionCount", write_data(account), self._at
        return self.endpoint.ask(read_quantity, *question)

    def wei(self, account: Address) -> int:
        return self.endpoint.ask(read_quantity, "eth_getBalance", write_data(account), self._at)

    def code(self, contract: Address) -> bytes:
        return self.endpoint.ask(read_data, "eth_getCode", write_data(contract), self._at)

    def call(self, sender: Address, to: Address, data: bytes) -> bytes:
        """Raise Refused if it reverts."""
        request = {"from": write_data(sender), "to": write_data(to), "data": write_data(data)}
        return self.endpoint.ask(read_data, "eth_call", request, self._at)

    def words(self, cells: Iterable[Cell]) -> list[int]:
        questions = [
            (write_data(cell.contract), write_data(cell.slot.to_bytes(WORD)), self._at)
            for cell in cells
        ]
        return self.endpoint.ask_each(read_quantity, "eth_getStorageAt", questions)

    def notices(self, cells: Sequence[Cell]) -> dict[Cell, Reading]:
        """The search goes back only as far as the oldest of them."""
        words = dict(zip(cells, self.words(cells), strict=True))
        digests = {word.to_bytes(WORD) for word in words.values() if word}
        found: dict[bytes, bytes] = {}
        contracts = sorted({cell.contract for cell in cells})
        for logs in self.logs(contracts, [POSTED_TOPIC], sorted(digests)) if digests else ():
            found |= {posted.digest: posted.notice for posted in posted_in(map(read_log, logs))}
            if found.keys() >= digests:
                break
        return {
            cell: Reading(word, found.get(word.to_bytes(WORD)), self.number, self.timestamp)
            for cell, word in words.items()
        }

    def logs(self, contracts: Sequence[Address], *topics: Sequence[bytes]) -> Iterator[list[Json]]:
        """Some blocks' logs at a time, newest first. An empty choice of topics accepts any."""
        query = {
            "address": list(map(write_data, contracts)),
            "topics": [[write_data(it.rjust(WORD, b"\0")) for it in any_of] for any_of in topics],
        }
        for last in range(self.number, 0, -BLOCKS_AT_ONCE):
            blocks = {"fromBlock": hex(max(1, last - BLOCKS_AT_ONCE + 1)), "toBlock": hex(last)}
            yield self.endpoint.ask(read_list, "eth_getLogs", query | blocks)


def _read_block(value: object) -> tuple[int, int, str]:
    block = read_object(value)
    return read_quantity(block["number"]), read_quantity(block["timestamp"]), block["hash"]
