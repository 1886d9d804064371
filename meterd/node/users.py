"""What another user of this device may do. Only root can find that out."""

import os
import pwd
import subprocess
from pathlib import Path


def other_owner(folder: Path) -> pwd.struct_passwd | None:
    """If root asks about another's folder. What root may do says nothing of what that user may."""
    try:
        owner = folder.stat().st_uid
        return pwd.getpwuid(owner) if owner and os.geteuid() == 0 else None
    except (OSError, KeyError):
        return None


def may_read(user: pwd.struct_passwd, path: Path) -> bool:
    """The kernel is asked, as modes alone leave out access control lists."""
    groups = os.getgrouplist(user.pw_name, user.pw_gid)
    command = ["test", "-r", str(path.absolute())]
    test = subprocess.run(command, user=user.pw_uid, group=user.pw_gid, extra_groups=groups)
    return test.returncode == 0
