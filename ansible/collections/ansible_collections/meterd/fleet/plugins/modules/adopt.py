"""Give a plain Debian host what the image has from the start: the user, the command, the unit."""

import grp
import pwd
from pathlib import Path
from typing import Any

from ..module_utils.device import CURRENT, METERD, STATE, UNITS, USER, run, write
from ..module_utils.task import serve

COMMAND = Path("/usr/local/bin/meterd")


def adopt(release: str, unit: str) -> dict[str, Any]:
    if USER not in {user.pw_name for user in pwd.getpwall()}:
        run("/usr/sbin/useradd", "--system", "-U", "-d", STATE, "-s", "/usr/sbin/nologin", USER)
    for group in {"dialout", "i2c"} & {group.gr_name for group in grp.getgrall()}:
        run("/usr/sbin/usermod", "--append", "--groups", group, USER)
    if not COMMAND.is_symlink():
        COMMAND.symlink_to(METERD)
    write(UNITS / "meterd.service", unit)
    # Last, as this is what a later run looks for.
    CURRENT.unlink(missing_ok=True)
    CURRENT.symlink_to(CURRENT.with_name("releases") / release)
    return {"changed": True}


if __name__ == "__main__":
    serve(adopt, release={"required": True}, unit={"required": True})
