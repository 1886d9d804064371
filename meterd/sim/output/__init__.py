"""A result as files, as a page and as a table for the terminal."""

import os
from pathlib import Path

from meterd.sim.output import document, folder, report, tables
from meterd.sim.output.folder import File
from meterd.sim.output.terminal import summary
from meterd.sim.result import Result

__all__ = ["check_destination", "summary", "write_result"]

FILES = (
    *(File(table.name, table.header, table.write) for table in tables.TABLES),
    File("report.html", report.OPENING, report.write),
    File("result.json", document.OPENING, document.write),
)


def check_destination(out: Path) -> None:
    """Raise InputError if a result could not be written to this folder. Leave nothing behind."""
    folder.check(Path(out), FILES)


def write_result(result: Result, out: str | os.PathLike[str]) -> None:
    """Write all of a result's files or, on any error, leave the folder as it was."""
    folder.publish(Path(out), FILES, result)
