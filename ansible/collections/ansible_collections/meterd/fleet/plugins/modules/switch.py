"""Run another release, and go back to the present one unless the node comes up as well as it was.

It all happens on the device, so that a release which cuts the node off is still undone.
"""

import shutil
import signal
import time
from pathlib import Path
from typing import Any

from ..module_utils import databases
from ..module_utils.device import (
    CURRENT,
    STATE,
    UNITS,
    Failure,
    Status,
    await_status,
    lag,
    last_words,
    run,
    status,
    unit_state,
    write,
)
from ..module_utils.task import serve

RELEASES = CURRENT.with_name("releases")
FALLBACK = CURRENT.with_name("fallback")
"""The release to go back to. It is there from the switch until the verdict."""
UNIT = UNITS / "meterd.service"
OLD_UNIT = CURRENT.with_name("fallback.service")
HOME = STATE / "home.db"
OLD_HOME = STATE / "fallback.db"
STEADY_S = 10


def switch(release: str, unit: str, patience: int) -> dict[str, Any]:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    before = status()
    if not FALLBACK.is_symlink():
        write(OLD_UNIT, UNIT.read_text())
        run("systemctl", "stop", "meterd")
        try:
            if HOME.exists():
                databases.copy(HOME, OLD_HOME)
            _link(FALLBACK, CURRENT.resolve())
        except BaseException:
            run("systemctl", "start", "meterd")
            raise
    new, old = RELEASES / release, FALLBACK.resolve()
    try:
        _start(new, unit, before, patience)
    except (Failure, OSError) as failure:
        outcome = _go_back(old, before, patience)
        if new != old:
            shutil.rmtree(new, ignore_errors=True)
        raise Failure(f"Release {release} did not come up healthy, {outcome}\n{failure}") from None
    _forget_fallback()
    for folder in set(RELEASES.iterdir()) - {new, old}:
        shutil.rmtree(folder)
    return {"changed": True}


def _start(release: Path, unit: str, before: Status | None, patience_s: int) -> None:
    def lacks(seen: Status) -> str | None:
        if before and len(seen["problems"]) > len(before["problems"]):
            return "It has problems that it did not have."
        return lag(seen, before["chain"]["height"] if before else 0)

    write(UNIT, unit)
    _link(CURRENT, release)
    run("systemctl", "daemon-reload")
    try:
        run("systemctl", "restart", "meterd")
    except Failure:
        raise Failure(f"meterd does not start. Its log ends:\n{last_words('meterd')}") from None
    started = unit_state("meterd")["InvocationID"]
    await_status(lacks, patience_s)
    time.sleep(STEADY_S)
    await_status(lacks, patience_s)
    if unit_state("meterd")["InvocationID"] != started:
        raise Failure(f"meterd had to be started again. Its log ends:\n{last_words('meterd')}")


def _go_back(old: Path, before: Status | None, patience_s: int) -> str:
    run("systemctl", "stop", "meterd")
    _link(CURRENT, old)
    try:
        # The old release would refuse tables that the new one has converted.
        known = databases.formats(OLD_HOME) if OLD_HOME.exists() else {}
        if known and not known.items() <= databases.formats(HOME).items():
            databases.bring_up_to_date(OLD_HOME, HOME)
            databases.put_in_place(OLD_HOME, HOME)
        _start(old, OLD_UNIT.read_text(), before, patience_s)
    except Failure as failure:
        return f"and neither did {old.name} after it: {failure}"
    finally:
        _forget_fallback()
    return f"so it was rolled back to {old.name}."


def _forget_fallback() -> None:
    for path in (FALLBACK, OLD_UNIT, OLD_HOME):
        path.unlink(missing_ok=True)


def _link(link: Path, target: Path) -> None:
    draft = link.with_name(f".{link.name}.new")
    draft.unlink(missing_ok=True)
    draft.symlink_to(target)
    draft.replace(link)
    run("sync", link.parent)


if __name__ == "__main__":
    serve(
        switch,
        release={"required": True},
        unit={"required": True},
        patience={"type": "int", "required": True},
    )
