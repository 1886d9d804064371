"""Write a unit's files, and see that it is enabled and runs on them."""

import stat
from pathlib import Path
from typing import Any

from ..module_utils.device import STALE, Failure, is_in_order, last_words, run, write
from ..module_utils.task import serve


def service(unit: str, files: dict[str, str], restart: bool) -> dict[str, Any]:
    differing = [path for path, text in files.items() if not _holds(Path(path), text)]
    if not differing and not restart and is_in_order(unit):
        return {}
    write(STALE / unit, "")
    for path in differing:
        write(Path(path), files[path])
    try:
        run("systemctl", "enable", unit)
        run("systemctl", "restart", unit)
    except Failure as failure:
        raise Failure(f"{failure}\n{last_words(unit)}") from None
    (STALE / unit).unlink()
    return {"changed": True, "written": differing}


def _holds(path: Path, text: str) -> bool:
    return (
        path.is_file()
        and stat.S_IMODE(path.stat().st_mode) == 0o644
        and path.read_bytes() == text.encode()
    )


if __name__ == "__main__":
    serve(
        service,
        unit={"required": True},
        files={"type": "dict", "required": True},
        restart={"type": "bool", "default": False},
    )
