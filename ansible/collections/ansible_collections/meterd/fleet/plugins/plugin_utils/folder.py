"""The community's folder on the controller: two keys, the genesis, and what devices have shown."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .errors import Refusal

FORMAT = 1
FILES = ("ca.key", "ca.crt", "operator.key", "genesis.json", "devices.json")


@dataclass
class Record:
    """Nothing here lets anyone act as the device."""

    address: str
    public_key: str
    hash: str
    """Of its password for the brokers."""
    marks: dict[str, str]
    """A digest of each of its secrets, to tell that it is still the same board."""
    radio_hash: str | None = None
    request: str | None = None
    certificate: str | None = None
    certified_host: str | None = None
    is_authority: bool = False
    is_member: bool = False
    former_signers: list[str] = field(default_factory=list)
    """Addresses of the boards that this one has replaced."""
    former_member: str | None = None
    """The address from which its membership has yet to move."""
    to_resume: bool = False
    """That member was suspended only for the wait."""


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: dict[str, Record] = {}
        self.fixed: dict[str, Any] = {}
        """The settings that the chain holds, and that can never change."""
        if path.is_file():
            raise Refusal(f"{path} is a file. Name a folder in meterd_folder.")
        self.is_founded = path.is_dir() and any(path.iterdir())
        if self.is_founded:
            self._load()

    def text(self, name: str) -> str:
        return (self.path / name).read_text(encoding="utf-8")

    def save(self) -> bool:
        """Return whether anything had changed."""
        records = {name: asdict(record) for name, record in self.records.items()}
        document = {"format": FORMAT, "fixed": self.fixed, "devices": records}
        text = json.dumps(document, indent=2, sort_keys=True) + "\n"
        if (self.path / "devices.json").exists() and self.text("devices.json") == text:
            return False
        write_private(self.path / "devices.json", text)
        return True

    def _load(self) -> None:
        if missing := [name for name in FILES if not (self.path / name).is_file()]:
            raise Refusal(
                f"{self.path} lacks {', '.join(missing)}, and new ones would not fit the devices. "
                "Put the folder back from your copy. For a new community, name an empty folder "
                "in meterd_folder."
            )
        try:
            document = json.loads(self.text("devices.json"))
            if document["format"] != FORMAT:
                raise Refusal(
                    f"{self.path}/devices.json is in format {document['format']}, and these "
                    f"playbooks read format {FORMAT}. Use those of the newer meterd."
                )
            self.fixed = document["fixed"]
            self.records = {name: Record(**kept) for name, kept in document["devices"].items()}
        except (ValueError, KeyError, TypeError):
            raise Refusal(
                f"{self.path}/devices.json is damaged. Put it back from your copy."
            ) from None


def write_private(path: Path, text: str) -> None:
    """Whole or not at all."""
    draft = path.with_name(f".{path.name}.new")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
