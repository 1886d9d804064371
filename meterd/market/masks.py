"""Masks that hide each home's vector and cancel in the sum."""

import hashlib

import numpy as np

from meterd.chain.account import Account
from meterd.market.board import Board, Topic
from meterd.market.charter import Charter
from meterd.market.lanes import LANE_BYTES, Lanes, unpack
from meterd.market.status import Seats, Status

NEIGHBOURS_EACH_WAY = 8
KEYS_PER_PAGE = 16
KEY_BYTES = 33
DOMAIN = b"meterd mask 1"


def neighbours(roster: Seats, seat: int) -> set[int]:
    """The nearest seats around the ring: all the others, on a roster of up to 17."""
    found = set()
    up = down = seat
    for _ in range(NEIGHBOURS_EACH_WAY):
        up, down = roster.after(up), roster.before(down)
        found |= {up, down}
    return found - {seat}


def pad(secret: bytes, charter: Charter, status: Status, count: int) -> Lanes:
    """What two neighbours derive for a step, whose digest covers the roster and public state."""
    context = charter.chain_id.to_bytes(32) + charter.market + status.day.to_bytes(4) + status.step
    return unpack(hashlib.shake_256(DOMAIN + secret + context).digest(LANE_BYTES * count), count)


class Masks:
    def __init__(self, account: Account, board: Board, charter: Charter, seat: int) -> None:
        self._account = account
        self._board = board
        self._charter = charter
        self._seat = seat
        self._pages: dict[int, bytes] = {}
        self._secrets: dict[int, bytes] = {}

    def ready(self, roster: Seats) -> bool:
        """Whether every neighbour's key is at hand. Asks for all that are not."""
        missing = [s for s in self._neighbours(roster) if not self._fetch_key(s)]
        return not missing

    def prefetch(self) -> None:
        """Get the home's own page of keys, with most of its neighbours, before a day needs it."""
        self._fetch_key(self._seat)

    def _fetch_key(self, seat: int) -> bool:
        """Whether the seat's key is at hand. Pages of keys only ever grow."""
        page = seat // KEYS_PER_PAGE
        if not self._key(seat):
            keys = self._board.notice(self._charter.community, Topic.KEYS, page, confirmed=True)
            self._pages[page] = keys or self._pages.get(page, b"")
        return bool(self._key(seat))

    def cover(self, status: Status, vector: Lanes) -> Lanes:
        """The vector as it is sent. Of each pair, the lower seat adds the pad."""
        masked = vector.astype(np.int64)
        for other in self._neighbours(status.roster):
            if other not in self._secrets:
                self._secrets[other] = self._account.shared_secret(self._key(other))
            sign = 1 if self._seat < other else -1
            masked += sign * pad(self._secrets[other], self._charter, status, len(vector))
        return masked

    def _neighbours(self, roster: Seats) -> set[int]:
        return neighbours(roster, self._seat) if self._charter.rules.masks else set()

    def _key(self, seat: int) -> bytes:
        page, place = divmod(seat, KEYS_PER_PAGE)
        return self._pages.get(page, b"")[place * KEY_BYTES : (place + 1) * KEY_BYTES]
