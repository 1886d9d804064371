"""The cycle's days, statements and standing choices, in the database."""

import datetime
import zlib
from dataclasses import dataclass, field
from typing import Any

from meterd.home.day import Day
from meterd.home.model import Conditions, State
from meterd.market import journal
from meterd.market.bill import Bill
from meterd.market.codec import Codec
from meterd.node.acting import Choices
from meterd.node.cycle.record import Basis, Closing, DayRecord, Statement
from meterd.node.database import Database, Shelf

PLANS_KEPT = datetime.timedelta(days=100)

TABLES = """
CREATE TABLE days (date TEXT PRIMARY KEY, settled INTEGER, record BLOB);
CREATE TABLE statements (date TEXT PRIMARY KEY, statement BLOB);
CREATE TABLE preferences (id INTEGER PRIMARY KEY, preferences BLOB)
"""


@dataclass(frozen=True)
class Preferences:
    choices: Choices = field(default_factory=Choices)
    charge_until: float = 0.0
    """When charging now gives up on a battery that never says that it is full."""
    community_minutes: int | None = None
    """The community's slot length, which takes a while to prove after a restart."""


_OWN = (DayRecord, Basis, Closing, Statement, Preferences, Choices, Day, Conditions, State, Bill)
_CODEC = Codec(journal.CODEC.kinds + _OWN)


class Dates:
    """A stored set of dates. It is never cached, as `meterd import` uses it beside the daemon."""

    def __init__(self, database: Database, name: str) -> None:
        self._shelf = Shelf(database, name)

    def __contains__(self, date: datetime.date) -> bool:
        return str(date).encode() in self._shelf

    def add(self, date: datetime.date) -> None:
        self._shelf[str(date).encode()] = b""

    def discard(self, date: datetime.date) -> None:
        self._shelf.pop(str(date).encode(), None)


class Archive:
    def __init__(self, database: Database) -> None:
        database.migrate("days", TABLES)
        self._database = database
        self.offered = Dates(database, "offered")
        """The days whose plans the market has negotiated with."""
        self.outdated = Dates(database, "outdated")
        """The days that were planned before the latest import of history."""
        found = database.rows("SELECT record FROM days WHERE NOT settled")
        unsettled: list[DayRecord] = [_unpack(record) for (record,) in found]
        self._unsettled = {record.day.date: record for record in unsettled}
        found = database.rows("SELECT preferences FROM preferences")
        self.preferences: Preferences = _unpack(found[0][0]) if found else Preferences()

    def unsettled(self) -> list[DayRecord]:
        return [self._unsettled[date] for date in sorted(self._unsettled)]

    def day(self, date: datetime.date) -> DayRecord | None:
        if date in self._unsettled:
            return self._unsettled[date]
        found = self._database.rows("SELECT record FROM days WHERE date = ?", str(date))
        return _unpack(found[0][0]) if found else None

    def last_date_before(self, date: datetime.date) -> datetime.date | None:
        ((last,),) = self._database.rows("SELECT max(date) FROM days WHERE date < ?", str(date))
        return datetime.date.fromisoformat(last) if last else None

    def keep(self, record: DayRecord) -> DayRecord:
        date = record.day.date
        self._database.rows(
            "REPLACE INTO days VALUES (?, ?, ?)", str(date), record.settled, _pack(record)
        )
        self._unsettled[date] = record
        if record.settled:
            del self._unsettled[date]
            self.offered.discard(date)
            self.outdated.discard(date)
            self._database.rows(
                "DELETE FROM days WHERE settled AND date < ?", str(date - PLANS_KEPT)
            )
        return record

    def keep_statement(self, statement: Statement) -> None:
        self._database.rows(
            "REPLACE INTO statements VALUES (?, ?)", str(statement.date), _pack(statement)
        )

    def statements(self, first: datetime.date, last: datetime.date) -> list[Statement]:
        found = self._database.rows(
            "SELECT statement FROM statements WHERE date BETWEEN ? AND ? ORDER BY date",
            str(first),
            str(last),
        )
        return [_unpack(statement) for (statement,) in found]

    def prefer(self, preferences: Preferences) -> None:
        if preferences != self.preferences:
            self._database.rows("REPLACE INTO preferences VALUES (1, ?)", _pack(preferences))
            self.preferences = preferences


def _pack(record: object) -> bytes:
    return zlib.compress(_CODEC.encode(record))


def _unpack(stored: bytes) -> Any:
    return _CODEC.decode(zlib.decompress(stored))
