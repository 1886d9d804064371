"""Debian's packages for a device without internet, resolved and fetched by the controller's apt."""

import fcntl
import shutil
import time
from collections.abc import Sequence
from pathlib import Path

from .errors import Refusal
from .programs import PROJECT, run

LISTS_LAST_S = 24 * 3600
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
# The controller's hooks and preferences are for its own packages; its proxy settings still apply.
SETTINGS = """\
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Architectures;
APT::Architecture "{arch}";
APT::Architectures "{arch}";
APT::Default-Release "";
APT::Install-Recommends "false";
APT::Sandbox::User "root";
Acquire::Languages "none";
Dir::Etc::SourceList "{root}/sources.list";
Dir::Etc::SourceParts "/dev/null";
Dir::Etc::Preferences "/dev/null";
Dir::Etc::PreferencesParts "/dev/null";
Dir::State "{root}";
Dir::State::status "{root}/status";
Dir::Cache "{root}";
"""


def fetch(
    names: Sequence[str], suite: str, arch: str, installed: str, mirror: str | None
) -> list[Path]:
    """The files that a device needs for these packages. `installed` is its dpkg status file."""
    if not shutil.which("apt-get") or not Path(KEYRING).exists():
        raise Refusal(
            f"It lacks {', '.join(names)}, and fetching those takes apt-get and "
            "debian-archive-keyring on this computer. Install them there yourself."
        )
    root = PROJECT / "build" / "debs" / f"{suite}-{arch}"
    for part in ("lists", "archives", "none"):
        (root / part / "partial").mkdir(parents=True, exist_ok=True)
    with (root / "turn").open("w") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        (root / "apt.conf").write_text(SETTINGS.format(root=root, arch=arch))
        (root / "sources.list").write_text(sources := _sources(suite, mirror))
        (root / "status").write_text(installed)
        apt, updated = ("apt-get", "-c", root / "apt.conf", "-qq"), root / "updated"
        is_fresh = updated.exists() and time.time() < updated.stat().st_mtime + LISTS_LAST_S
        if not is_fresh or updated.read_text() != sources:
            run(*apt, "update", "--error-on=any")
            updated.write_text(sources)
        # apt lists only what it has yet to fetch, so it is shown an empty cache.
        listed = run(*apt, f"-oDir::Cache::archives={root}/none", "--print-uris", "install", *names)
        run(*apt, f"-oDir::Cache::archives={root}/archives", "--download-only", "install", *names)
    wanted = [line.split()[1] for line in listed.splitlines() if line.startswith("'")]
    return [root / "archives" / name for name in wanted]


def _sources(suite: str, mirror: str | None) -> str:
    main = mirror or _own_mirror("Debian")
    if not main:
        raise Refusal(
            "apt here knows no Debian mirror. Run `apt-get update`, or set meterd_mirror."
        )
    places = [f"{main} {suite}", f"{main} {suite}-updates"]
    if security := _own_mirror("Debian-Security"):
        places.append(f"{security} {suite}-security")
    return "".join(f"deb [signed-by={KEYRING}] {place} main\n" for place in places)


def _own_mirror(label: str) -> str | None:
    found = run("apt-get", "indextargets", "--format", "$(REPO_URI)", f"Label: {label}").split()
    return found[0] if found else None
