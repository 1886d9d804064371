"""Where things lie, and what Linux says of a process."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None
"""A file is as large there, and syncing it takes no time."""


def process_field(pid: int, file: str, name: str) -> int:
    """From a file in /proc, with kB turned into bytes."""
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    _, value, *unit = next(line.split() for line in lines if line.startswith(f"{name}:"))
    return int(value) * (1024 if unit == ["kB"] else 1)
