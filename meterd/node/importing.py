"""Put a utility's export into a home's database, whether or not its daemon is running."""

import os
import pwd
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from meterd.errors import InputError
from meterd.home.day import Day
from meterd.metering import history as exports
from meterd.metering.slots.intervals import to_quarters
from meterd.metering.slots.quarter import Flow, quarter_of
from meterd.node.config.model import DEFAULT_STATE_DIR, Site
from meterd.node.cycle.archive import Archive
from meterd.node.database import Database
from meterd.node.meter.history import History

# The daemon waits for each transaction. An import that is cut short can simply be run again.
_QUARTERS_A_COMMIT = 20_000


@dataclass(frozen=True)
class Untouched:
    quarters: int
    """How many in the export's period stay as they were measured."""
    days: list[Day]
    """Those whose plans the market has taken."""


def store_history(export: exports.History, site: Site) -> Untouched:
    starts, lengths = export.starts.tolist(), export.lengths.tolist()
    with _as_owner(site), closing(Database(site.database)) as database:
        history = History(database)
        for flow, kwh in ((Flow.IMPORT, export.import_kwh), (Flow.EXPORT, export.export_kwh)):
            quarters = to_quarters(flow, zip(starts, lengths, kwh.tolist(), strict=True))
            while batch := list(islice(quarters, _QUARTERS_A_COMMIT)):
                history.store(batch, imported=True)
        measured = history.count_measured(quarter_of(starts[0]), starts[-1] + lengths[-1])
        return Untouched(measured, outdate_plans(database))


def outdate_plans(database: Database) -> list[Day]:
    """Have the daemon plan again, now or at its next start. Give the days that the market has."""
    archive = Archive(database)
    records = archive.unsettled()
    for record in records:
        archive.outdated.add(record.day.date)
    return [it.day for it in records if it.traded or it.day.date in archive.offered]


@contextmanager
def _as_owner(site: Site) -> Iterator[None]:
    """Root acts as the folder's owner, so that the daemon can open whatever SQLite creates."""
    try:
        if not site.folder.exists():
            _make_folder(site.folder)
        owner = site.folder.stat()
    except OSError as error:
        raise InputError(
            f"{site.folder}: {error.strerror}. Run this with sudo, or correct state_dir."
        ) from None
    with ExitStack() as undo:
        if os.geteuid() == 0:
            undo.callback(os.setegid, os.getegid())
            os.setegid(owner.st_gid)
            undo.callback(os.seteuid, 0)
            os.seteuid(owner.st_uid)
        yield


def _make_folder(folder: Path) -> None:
    """Root gives the default folder to the service's user, and any other to its parent's owner."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if os.geteuid() == 0:
        parent = folder.parent.stat()
        owner = parent.st_uid, parent.st_gid
        if folder == DEFAULT_STATE_DIR:
            with suppress(KeyError):
                user = pwd.getpwnam("meterd")
                owner = user.pw_uid, user.pw_gid
        os.chown(folder, *owner)
