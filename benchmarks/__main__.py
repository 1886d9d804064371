"""Run the benchmarks that are named, or all of them with the long ones last.

Each has a process of its own. The exit status is 1 if any of them fails.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
LONG = {"daemon": [], "scale": [], "soak": [], "faults": ["--seeds", "200"]}
"""In the order in which they run, with the arguments that give the documented figures."""


def benchmarks() -> list[str]:
    """The modules that are scripts. The others are their parts."""
    paths = FOLDER.glob("[a-z]*.py")
    scripts = {p.stem for p in paths if '__name__ == "__main__"' in p.read_text("utf-8")}
    return sorted(scripts - LONG.keys()) + [name for name in LONG if name in scripts]


def passes(name: str) -> bool:
    command = ["-m", f"benchmarks.{name}", *LONG.get(name, [])]
    print("== python", *command, flush=True)
    start = time.monotonic()
    status = subprocess.run([sys.executable, *command], cwd=FOLDER.parent, check=False).returncode
    verdict = f"failed with status {status}" if status else "ended"
    print(f"== {name} {verdict} after {time.monotonic() - start:.0f} s\n", flush=True)
    return status == 0


def main() -> None:
    known = benchmarks()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}. Choose from {', '.join(known)}.")
    if failed := [name for name in names if not passes(name)]:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
