"""Usage: licences.py ROOT. List the Debian and Python packages under ROOT with their licences."""

import re
import subprocess
import sys
from collections.abc import Iterator
from email import message_from_string
from email.message import Message
from pathlib import Path

COLUMNS = ("from", "package", "version", "source", "licences", "full_text")
LONGEST_NAME = 60  # A longer License field is the licence's text.


def debian_licences(notice: str) -> list[str]:
    """Those that a machine-readable notice declares, or else those that the prose points to."""
    declared = re.findall(r"^License: *(\S.*?) *$", notice, re.MULTILINE)
    return sorted(set(declared or re.findall(r"common-licenses/([\w.+-]*\w)", notice)))


def python_licences(fields: Message) -> list[str]:
    if expression := fields.get("License-Expression"):
        return [expression]
    classified = [
        classifier.split(" :: ")[-1]
        for classifier in fields.get_all("Classifier", [])
        if classifier.startswith("License ::")
    ]
    stated = fields.get("License", "").strip().partition("\n")[0]
    return classified or ([stated] if 0 < len(stated) <= LONGEST_NAME else [])


def debian_packages(root: Path) -> Iterator[tuple[str, ...]]:
    layout = "${Package}\t${Version}\t${source:Package} ${source:Version}\n"
    query = ["dpkg-query", f"--admindir={root}/var/lib/dpkg", "--show", f"--showformat={layout}"]
    for line in subprocess.check_output(query, text=True).splitlines():
        name, version, source = line.split("\t")
        notice = f"usr/share/doc/{name}/copyright"
        licences = debian_licences((root / notice).read_text("utf-8", errors="replace"))
        yield "Debian", name, version, source, summary(licences), f"/{notice}"


def python_packages(root: Path) -> Iterator[tuple[str, ...]]:
    for folder in sorted(root.glob("opt/meterd/releases/*/lib/*/site-packages/*.dist-info")):
        fields = message_from_string((folder / "METADATA").read_text("utf-8"))
        name, version = fields["Name"], fields["Version"]
        licences = summary(python_licences(fields))
        yield "Python", name, version, f"{name} {version}", licences, f"/{folder.relative_to(root)}"


def summary(licences: list[str]) -> str:
    return "; ".join(licences) or "see the full text"


if __name__ == "__main__":
    system = Path(sys.argv[1])
    for row in (COLUMNS, *debian_packages(system), *python_packages(system)):
        print(*row, sep="\t")
