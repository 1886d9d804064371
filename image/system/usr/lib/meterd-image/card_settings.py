"""Usage: card_settings.py CARD ETC. Apply the host name and ssh keys that the installer saved.

A setting that is missing or wrong leaves the earlier one in place. Prints a report for the
installer. It stands apart from meterd so that a broken release cannot lock anybody out.
"""

import codecs
import os
import re
import subprocess
import sys
from pathlib import Path

MAX_BYTES = 65_536
# Windows hides extensions, so a file may have one more or one fewer than it seems to.
HOSTNAME_FILE = re.compile(r"host_?name(\.txt)*", re.IGNORECASE)
KEY_FILE = re.compile(r"(authori[sz]ed_keys|[^.].*\.pub)(\.txt)*", re.IGNORECASE)
HOSTNAME = re.compile(r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?")
PUTTY_KEY = re.compile(r"---- BEGIN SSH2 PUBLIC KEY ----.*?---- END SSH2 PUBLIC KEY ----", re.S)


def decode(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8", errors="replace")
    # PowerShell's >> appends UTF-16 to whatever a file holds.
    text = re.sub("[\0\ufeff\u200b\x1a]", "", text).replace("\xa0", " ")
    return "\n".join(line.strip() for line in text.splitlines())


def read_files(card: Path, names: re.Pattern[str], report: list[str]) -> dict[str, str]:
    texts = {}
    for path in sorted(card.iterdir()):
        if not (names.fullmatch(path.name) and path.is_file()):
            continue
        if path.stat().st_size > MAX_BYTES:
            report.append(f"{path.name}: is larger than 64 kB. Save it as plain text.")
        else:
            texts[path.name] = decode(path.read_bytes())
    return texts


def entries(text: str) -> list[tuple[int, str]]:
    lines = enumerate(text.splitlines(), start=1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def keygen(text: str, *options: str) -> str:
    """What ssh-keygen says of a key, which is nothing if it is none."""
    command = ["ssh-keygen", *options, "-f", "/dev/stdin"]
    answer = subprocess.run(command, input=f"{text}\n".encode(), capture_output=True)
    return "" if answer.returncode else answer.stdout.decode(errors="replace").strip()


def read_hostname(card: Path, report: list[str]) -> str | None:
    names = set()
    for file, text in read_files(card, HOSTNAME_FILE, report).items():
        for number, line in entries(text):
            # cmd.exe's echo keeps the quotes.
            name = line.strip("\"'").lower().removesuffix(".local")
            if HOSTNAME.fullmatch(name):
                names.add(name)
            else:
                report.append(
                    f"{file}: line {number} is no host name. "
                    "Use up to 63 letters from a to z, digits and hyphens, in plain text."
                )
    if len(names) > 1:
        report.append(f"The card has several host names: {', '.join(sorted(names))}. Keep one.")
    return names.pop() if len(names) == 1 else None


def read_keys(card: Path, report: list[str]) -> list[str]:
    keys = []
    for file, text in read_files(card, KEY_FILE, report).items():
        if "PRIVATE KEY" in text or "PuTTY-User-Key-File" in text:
            report.append(f"{file}: holds a private key. Delete it, and use the .pub file.")
            continue
        text = PUTTY_KEY.sub(lambda block: keygen(block[0], "-i") or block[0], text)
        for number, line in entries(text):
            key = line.strip("\"'") if line[0] in "\"'" else line
            if keygen(key, "-l"):
                keys.append(key)
            else:
                report.append(
                    f"{file}: line {number} is no public ssh key. "
                    "Paste the whole of a .pub file on one line, in plain text."
                )
    return keys


def store(path: Path, lines: list[str]) -> None:
    data = "".join(f"{line}\n" for line in lines).encode()
    if path.exists() and path.read_bytes() == data:
        return
    draft = path.with_name(f"{path.name}.new")
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def fingerprints(path: Path) -> list[str]:
    return keygen(path.read_text("utf-8"), "-l").splitlines() if path.exists() else []


def apply(card: Path, etc: Path) -> list[str]:
    report: list[str] = []
    if name := read_hostname(card, report):
        store(etc / "hostname", [name])
    if keys := read_keys(card, report):
        store(etc / "ssh/card_keys", keys)
    admitted = [f"May log in as root: {key}" for key in fingerprints(etc / "ssh/card_keys")]
    return [
        *report,
        f"Host name: {(etc / 'hostname').read_text().strip()}",
        *(f"Host key: {key}" for key in fingerprints(etc / "ssh/ssh_host_ed25519_key.pub")),
        *(admitted or ["Nobody can log in. Put a public ssh key in authorized_keys.txt."]),
    ]


if __name__ == "__main__":
    print(*apply(Path(sys.argv[1]), Path(sys.argv[2])), sep="\r\n", end="\r\n")
