"""Exporting a chain as geth reads it, and replaying one from its genesis."""

import gzip
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from meterd.chain import rlp
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.clique import Snapshot
from meterd.chain.genesis import Genesis
from meterd.chain.rejections import Malformed, Rejected, UnknownParent
from meterd.chain.store import Store
from meterd.errors import InputError, MeterdError

MAX_BLOCK_BYTES = 16 * 1024 * 1024
CLOCK_SKEW_SECONDS = 3600

_LENGTH_BYTES = 9


class InvalidChain(MeterdError):
    """A replay found a block that breaks the rules."""


@dataclass(frozen=True)
class Replay:
    head: Snapshot
    transactions: int


def stored_blocks(store: Store) -> Generator[bytes, None, None]:
    """The canonical chain as it stands now, whatever a running authority adds meanwhile."""
    with store.transaction(write=False):
        for number in range(store.head().number + 1):
            yield store.encoded_block(number) or b""


def exported_blocks(path: Path) -> Iterator[bytes]:
    """The blocks in a file from `meterd chain export` or `geth export`, gzipped or not."""
    try:
        with (gzip.open if starts_with(path, b"\x1f\x8b") else open)(path, "rb") as file:
            while start := file.read(_LENGTH_BYTES):
                size = rlp.encoded_size(start)
                if not _LENGTH_BYTES < size <= MAX_BLOCK_BYTES:
                    raise Malformed("the bytes there are not a block")
                yield start + file.read(size - len(start))
    except (OSError, EOFError, zlib.error) as error:
        raise Malformed(str(error)) from None


def starts_with(path: Path, magic: bytes) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(magic)) == magic
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None


def replay(genesis: Genesis, blocks: Iterable[bytes], source: Path, now: float) -> Replay:
    """Check every seal and vote, and run every transaction, in a scratch database."""
    with TemporaryDirectory() as scratch, closing(Store(Path(scratch, "replay.db"))) as store:
        chain, transactions, seen = Blockchain(genesis, store), 0, 0
        try:
            for block in map(Block.decode, blocks):
                if seen == 0 and genesis.header.hash not in (block.hash, block.header.parent_hash):
                    raise InputError(
                        f"{source}: the chain does not start from this genesis. "
                        "Give the genesis that it was founded with, and an export from block 0."
                    )
                if seen or block != Block(genesis.header):
                    if block.header.parent_hash != chain.head.hash:
                        raise UnknownParent(f"block {block.number} stands in its place")
                    chain.import_block(block, now + CLOCK_SKEW_SECONDS)
                transactions += len(block.transactions)
                seen += 1
        except Rejected as reason:
            if seen:
                raise InvalidChain(
                    f"{source}: valid up to block {chain.head.number}, but not at the next: "
                    f"{reason}.\nCompare it with the chain of another authority."
                ) from None
        if not seen:
            raise InputError(
                f"{source}: does not start with a valid block. "
                "Give an authority's database, or a file from `meterd chain export`."
            )
        return Replay(chain.head, transactions)
