"""Store each quarter hour as it ends, together with the counters from which to carry on."""

from meterd.metering.reading import Reading
from meterd.metering.slots import checkpoint
from meterd.metering.slots.quarter import QUARTER_S, Quarter, quarter_of
from meterd.metering.slots.tally import Tally
from meterd.node.database import Database
from meterd.node.meter.history import History

_TABLES = "CREATE TABLE tally (one INTEGER PRIMARY KEY, checkpoint TEXT NOT NULL)"


class Recorder:
    def __init__(self, database: Database, history: History) -> None:
        database.migrate("counters", _TABLES)
        self.last: tuple[float, Reading] | None = None
        self._database = database
        self._history = history
        found = database.rows("SELECT checkpoint FROM tally")
        self._tally = checkpoint.decode(found[0][0]) if found else None
        self._is_resumed = False
        self._saved_quarter: int | None = None

    @property
    def totals(self) -> tuple[float, float]:
        """Import and export since the first start. Only what is stored counts, so no crash or
        new meter makes them fall."""
        tally = self._tally
        return (tally.imported.total_kwh, tally.exported.total_kwh) if tally else (0.0, 0.0)

    @property
    def recorded_until(self) -> float:
        """No slot before it is waited for. A gap there is still filled if the meter returns."""
        return float(self._tally.until) if self._tally else 0.0

    @property
    def doubts_a_counter(self) -> bool:
        """A leap of a counter, as after an outage, awaits more readings. It may yet fill a gap."""
        tally = self._tally
        return bool(tally and (tally.imported.counter.rivals or tally.exported.counter.rivals))

    def add(self, now: float, reading: Reading) -> None:
        self.last = now, reading
        quarters = self._running(now).add(now, reading)
        # An hourly total closes no quarter in between, but the power so far is worth keeping.
        if quarters or quarter_of(now) != self._saved_quarter:
            self._save(quarters)
            self._saved_quarter = quarter_of(now)

    def add_generation(
        self, now: float, power_w: float | None = None, total_kwh: float | None = None
    ) -> None:
        if quarters := self._running(now).add_generation(now, power_w, total_kwh):
            self._save(quarters)

    def advance(self, now: float) -> float:
        """Close what the passing of time closes, and say when to call again."""
        if quarters := self._running(now).advance(now):
            self._save(quarters)
        return float(quarter_of(now) + QUARTER_S)

    def flush(self) -> None:
        self._save([])

    def _running(self, now: float) -> Tally:
        if self._tally is None:
            self._tally = Tally.begin(now)
        if not self._is_resumed:
            self._tally.resume(now)
            self._is_resumed = True
        return self._tally

    def _save(self, quarters: list[Quarter]) -> None:
        if self._tally:
            with self._database.transaction():
                self._history.store(quarters)
                self._database.rows(
                    "REPLACE INTO tally VALUES (1, ?)", checkpoint.encode(self._tally)
                )
