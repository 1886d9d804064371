"""Pack one moment of a running node's databases, for the user who logged in to fetch."""

import gzip
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ..module_utils import databases
from ..module_utils.device import STATE, Failure
from ..module_utils.task import serve


def snapshot(kinds: list[str]) -> dict[str, Any]:
    folder = Path(tempfile.mkdtemp(prefix="meterd-backup-", dir="/var/tmp"))
    try:
        for kind in kinds:
            _pack(kind, folder)
    except BaseException:
        shutil.rmtree(folder)
        raise
    for path in (*folder.iterdir(), folder):
        os.chown(path, int(os.environ.get("SUDO_UID", 0)), -1)
    return {"folder": str(folder)}


def _pack(kind: str, folder: Path) -> None:
    source, copy = STATE / f"{kind}.db", folder / f"{kind}.db"
    if not databases.is_sound(source, kind):
        raise Failure(f"{source} is missing or damaged. See restore.yml in docs/fleet.md.")
    databases.copy(source, copy)
    with copy.open("rb") as plain, gzip.open(f"{copy}.gz", "wb", compresslevel=3) as packed:
        shutil.copyfileobj(plain, packed)
    copy.unlink()


if __name__ == "__main__":
    serve(snapshot, kinds={"type": "list", "elements": "str", "required": True})
