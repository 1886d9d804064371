"""Keep a password from the inventory where only meterd can read it."""

from typing import Any

from ..module_utils.device import SECRETS, STALE, USER, write
from ..module_utils.task import serve


def keep(name: str, password: str) -> dict[str, Any]:
    path = SECRETS["password"].with_name(name)
    if path.exists() and path.read_bytes() == password.encode():
        return {}
    write(STALE / "meterd", "")
    write(path, password, 0o600, USER)
    return {"changed": True}


if __name__ == "__main__":
    serve(
        keep,
        name={"choices": ["mqtt", "web"], "required": True},
        password={"required": True, "no_log": True},
    )
