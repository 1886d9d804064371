"""Install the release in this bundle beside the others, and print its ID and folder as JSON.

It needs only Python's standard library, and leaves the choice of the running release to its caller.
"""

import argparse
import ast
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import venv
from io import BytesIO
from pathlib import Path
from zipfile import BadZipFile, ZipFile

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
LAUNCHER = """\
#!{python}
import sys

from meterd.cli import main

sys.exit(main())
"""
# An extra that the bundle leaves out is no fault.
IMPORT_ALL = """\
import importlib, sys
for name in sys.argv[1:]:
    try:
        importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name.partition(".")[0] not in ("clarabel", "scipy", "systemd", "luma", "PIL"):
            raise
"""


def unpack(wheel: ZipFile, site: Path) -> None:
    for member in wheel.infolist():
        member.filename = re.sub(r"^[^/]+\.data/(purelib|platlib)/(?=.)", "", member.filename)
        wheel.extract(member, site)


def modules_in_use(site: Path) -> list[str]:
    """meterd's own modules, and all that they import, inside functions too."""
    names = set()
    for path in (site / "meterd").rglob("*.py"):
        names.add(".".join(path.relative_to(site).with_suffix("").parts).removesuffix(".__init__"))
        for node in ast.walk(ast.parse(path.read_bytes(), path)):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    return sorted(names - {"meterd.__main__"})


def install(bundle: ZipFile, folder: Path) -> None:
    """The folder appears whole or not at all, whenever the power fails."""
    draft = folder.with_name(f".{folder.name}.part")
    shutil.rmtree(draft, ignore_errors=True)
    try:
        venv.create(draft, system_site_packages=True, symlinks=True)
        site = draft / f"lib/python{PYTHON}/site-packages"
        for name in bundle.namelist():
            if name.endswith(".whl"):
                unpack(ZipFile(BytesIO(bundle.read(name))), site)
        for script in (draft / "bin").glob("[Aa]ctivate*"):
            script.unlink()
        launcher = draft / "bin/meterd"
        launcher.write_text(LAUNCHER.format(python=folder / "bin/python"))
        launcher.chmod(0o755)
        bundle.extract("release.json", draft)
        # The daemon may not write here. Importing leaves bytecode for just what it will load.
        python = [str(draft / "bin/python"), "-I"]
        subprocess.run([*python, "-c", IMPORT_ALL, *modules_in_use(site)], check=True)
        subprocess.run([*python, launcher, "--help"], check=True, stdout=subprocess.DEVNULL)
        os.sync()
        draft.rename(folder)
        os.sync()
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--releases", type=Path, default="/opt/meterd/releases", metavar="DIR")
    releases = parser.parse_args().releases.resolve()
    os.umask(0o022)
    bundle = ZipFile(sys.argv[0])
    release = json.loads(bundle.read("release.json"))
    if (release["arch"], release["python"]) != (platform.machine(), PYTHON):
        sys.exit(
            f"{sys.argv[0]} is for Python {release['python']} on {release['arch']}. Make one "
            f"for this device: scripts/bundle.py --arch {platform.machine()} --python {PYTHON}"
        )
    folder = releases / release["id"]
    changed = not folder.exists()
    if changed:
        try:
            install(bundle, folder)
        except BadZipFile as error:
            sys.exit(f"{sys.argv[0]} is damaged: {error}. Copy it again.")
        except OSError as error:
            sys.exit(f"{folder}: {error.strerror}. Run this as root, with 300 MB free there.")
        except SyntaxError as error:
            sys.exit(f"Release {release['id']} does not start, so it was not kept: {error}")
        except subprocess.CalledProcessError:
            sys.exit(f"Release {release['id']} does not start, so it was not kept.")
    print(json.dumps({"id": release["id"], "path": str(folder), "changed": changed}))


if __name__ == "__main__":
    main()
