"""Pack meterd and its pinned dependencies into one file that installs itself without a network.

Prints the file's path. On the device, `python3 FILE` runs bundle_install.py from inside it.
"""

import argparse
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from zipfile import ZipFile

ROOT = Path(__file__).resolve().parent.parent
CONSTRAINTS = ROOT / "constraints.txt"
INSTALLER = ROOT / "scripts" / "bundle_install.py"
FORMAT = 1
# Published without a wheel. They are pure Python, so one built here suits every device.
SOURCE_ONLY = ["tailer"]
GLIBC_MINORS = range(17, 37)  # Up to Debian 12's.


def pip(*arguments: str | Path) -> None:
    command = [sys.executable, "-m", "pip", *arguments, "--quiet", "--constraint", CONSTRAINTS]
    quiet = {**os.environ, "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
    if subprocess.run(command, stdout=sys.stderr, env=quiet).returncode:
        sys.exit(f"pip {arguments[0]} failed, for the reason above. No bundle was written.")


def build_meterd(scratch: Path) -> Path:
    """Build from a copy, since setuptools would pack the stale files of an earlier build."""
    source = scratch / "source"
    shutil.copytree(
        ROOT / "meterd", source / "meterd", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip("wheel", "--no-deps", "--wheel-dir", scratch, source)
    return next(scratch.glob("meterd-*.whl"))


def fetch_dependencies(meterd: Path, arch: str, python: str, cache: Path) -> list[Path]:
    recipe = b"".join(
        path.read_bytes() for path in (CONSTRAINTS, ROOT / "setup.cfg", Path(__file__))
    )
    folder = cache / f"{arch}-{python}-{hashlib.sha256(recipe).hexdigest()[:12]}"
    if not folder.exists():
        built, fetched = meterd.parent / "built", meterd.parent / "fetched"
        pip("wheel", "--no-deps", "--wheel-dir", built, *SOURCE_ONLY)
        systems = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in GLIBC_MINORS)]
        pip(
            "download",
            f"{meterd}[oled]",
            "--only-binary=:all:",
            f"--python-version={python}",
            *(f"--platform={system}_{arch}" for system in reversed(systems)),
            f"--find-links={built}",
            f"--dest={fetched}",
        )
        (fetched / meterd.name).unlink()
        cache.mkdir(exist_ok=True)
        fetched.rename(folder)
    return sorted(folder.glob("*.whl"))


def normal_name(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def unpinned(wheels: list[Path]) -> list[str]:
    pinned = {normal_name(line.split("==")[0]) for line in CONSTRAINTS.read_text().split()}
    return sorted({normal_name(wheel.name.split("-")[0]) for wheel in wheels} - pinned)


def content_hash(wheels: list[Path], arch: str, python: str) -> str:
    """A wheel's RECORD holds the hash of each of its files, and unlike the wheel no dates."""
    digest = hashlib.sha256(f"{arch} {python}".encode() + INSTALLER.read_bytes())
    for wheel in wheels:
        with ZipFile(wheel) as archive:
            for name in archive.namelist():
                if name.endswith(".dist-info/RECORD"):
                    digest.update(b"\n".join(sorted(archive.read(name).splitlines())))
    return digest.hexdigest()[:12]


def write_bundle(arch: str, python: str, output: Path) -> Path:
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=output) as scratch:
        meterd = build_meterd(Path(scratch))
        dependencies = fetch_dependencies(meterd, arch, python, output / "wheels")
        if loose := unpinned(dependencies):
            print(f"Not pinned: {', '.join(loose)}. Run `make constraints`.", file=sys.stderr)
        wheels = [meterd, *dependencies]
        release_id = f"{meterd.name.split('-')[1]}-{content_hash(wheels, arch, python)}"
        release = {"format": FORMAT, "id": release_id, "arch": arch, "python": python}
        draft = Path(scratch) / "bundle"
        with ZipFile(draft, "w") as bundle:
            bundle.write(INSTALLER, "__main__.py")
            bundle.writestr("release.json", json.dumps(release))
            for wheel in wheels:
                bundle.write(wheel, f"wheels/{wheel.name}")
        return draft.replace(output / f"meterd_{release_id}_{arch}_{python}.pyz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arch", required=True, choices=["aarch64", "x86_64"])
    parser.add_argument("--python", required=True, choices=["3.11", "3.13"])
    parser.add_argument("--output", type=Path, default=ROOT / "build" / "bundles", metavar="DIR")
    options = parser.parse_args()
    print(write_bundle(options.arch, options.python, options.output.resolve()))


if __name__ == "__main__":
    main()
