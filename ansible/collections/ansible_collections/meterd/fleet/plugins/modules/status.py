"""The daemon's status: at once, or when it has what is asked for."""

from typing import Any

from ..module_utils import device
from ..module_utils.task import serve


def status(
    patience: int | None,
    height: int,
    member: bool,
    signers_with: list[str],
    signers_without: list[str],
) -> dict[str, Any]:
    def lacks(seen: device.Status) -> str | None:
        signers = set(seen["chain"]["signers"])
        if not signers >= set(signers_with) or signers & set(signers_without):
            return "The vote has not passed."
        if member and not seen["market"]["member"]:
            return device.lag(seen, height) or "It has not seen itself admitted."
        return device.lag(seen, height)

    return {"status": device.await_status(lacks, patience) if patience else device.status()}


if __name__ == "__main__":
    serve(
        status,
        patience={"type": "int"},
        height={"type": "int", "default": 0},
        member={"type": "bool", "default": False},
        signers_with={"type": "list", "elements": "str", "default": []},
        signers_without={"type": "list", "elements": "str", "default": []},
    )
