"""Make those of a device's secrets that it lacks, and show only what is public of them."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from ..module_utils.device import METERD, SECRETS, STALE, STATE, USER, marks, run, write
from ..module_utils.task import serve

BROKER_USER = "mosquitto"


def identity(authority: bool, radio: bool) -> dict[str, Any]:
    before = marks()
    _folder(STATE, USER)
    _folder(SECRETS["password"].parent, USER)
    shown = json.loads(run(METERD, "identity", "--state-dir", STATE, "--json", user=USER))
    public = {key: shown[key] for key in ("address", "public_key")}
    public["hash"] = _hash(SECRETS["password"])
    if radio:
        public["radio_hash"] = _hash(SECRETS["radio"])
    if authority:
        public["request"] = _request(SECRETS["tls"])
    if changed := marks() != before:
        for unit in ("meterd", "meterd-broker"):
            write(STALE / unit, "")
        os.sync()
    return {"changed": changed, "identity": public | {"marks": marks()}}


def _folder(path: Path, owner: str) -> None:
    if not path.parent.exists():
        path.parent.mkdir()
        path.parent.chmod(0o755)
    path.mkdir(0o700, exist_ok=True)
    shutil.chown(path, owner, owner)


def _hash(path: Path) -> str:
    return run(METERD, "broker", "hash", path, "--create", user=USER).strip()


def _request(key: Path) -> str:
    if not key.exists():
        _folder(key.parent, BROKER_USER)
        made = run("openssl", "genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256")
        write(key, made, 0o600, BROKER_USER)
    return run("openssl", "req", "-new", "-key", key, "-subj", "/CN=meterd broker")


if __name__ == "__main__":
    serve(identity, authority={"type": "bool"}, radio={"type": "bool"})
