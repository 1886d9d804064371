"""Put backups in place on a node whose daemon is stopped."""

import gzip
import shutil
import zlib
from pathlib import Path
from typing import Any

from ..module_utils import databases
from ..module_utils.device import STATE, Failure
from ..module_utils.task import serve


def restore(kinds: list[str], negotiating: bool, sealed_up_to: int) -> dict[str, Any]:
    """Each backup is STATE/KIND.backup.gz. Nothing is replaced until all are ready."""
    ready, notes = {}, []
    try:
        if "home" in kinds:
            ready["home"] = _home(negotiating)
        if "chain" in kinds and (chain := _chain(sealed_up_to)):
            ready["chain"] = chain
        elif "chain" in kinds:
            notes.append("Its own chain is sound, and as long as the backup's, so it stays.")
        for kind, path in ready.items():
            aside = databases.put_in_place(path, STATE / f"{kind}.db")
            notes.append(f"Restored {kind}.db." + (f" The old one is {aside}." if aside else ""))
    finally:
        for path in STATE.glob("*.backup*"):
            path.unlink()
    return {"changed": bool(ready), "notes": notes}


def _home(negotiating: bool) -> Path:
    backup, own = _unpacked("home"), STATE / "home.db"
    remembers = databases.is_sound(own, "home")
    if negotiating and not remembers:
        raise Failure(
            "This home has lost its record of what it has signed, and a day may be under "
            "negotiation. A second answer to one step would show its neighbours what its masks "
            "hide. Run this again once the day's trades are firm, with other homes running."
        )
    databases.bring_up_to_date(backup, own if remembers else None)
    return backup


def _chain(sealed_up_to: int) -> Path | None:
    backup, own = _unpacked("chain"), STATE / "chain.db"
    if databases.is_sound(own, "chain") and databases.height(own) >= databases.height(backup):
        return None
    databases.bar_sealing(backup, sealed_up_to)
    return backup


def _unpacked(kind: str) -> Path:
    path = STATE / f"{kind}.backup"
    path.touch(0o600)
    try:
        with gzip.open(f"{path}.gz") as packed, path.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        path.write_bytes(b"")
    if not databases.is_sound(path, kind):
        raise Failure(f"The backup of {kind}.db is damaged. Name an older one with -e backup=.")
    return path


if __name__ == "__main__":
    serve(
        restore,
        kinds={"type": "list", "elements": "str", "required": True},
        negotiating={"type": "bool", "required": True},
        sealed_up_to={"type": "int", "required": True},
    )
