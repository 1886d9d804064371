"""A simulated week beside the referee, which only solves its days. Both get one BLAS thread."""

import argparse
import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.machine import SHARED


def cpu_s(*arguments: str | Path) -> float:
    one_thread = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "OMP", "RAYON")}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | one_thread, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", type=Path, default=SHARED / "scenarios/september-week.toml")
    parser.add_argument("--referee", type=Path, default=SHARED / "referee.py")
    parser.add_argument("--repeats", type=int, choices=range(1, 10), default=3, metavar="N")
    arguments = parser.parse_args()
    for path in (arguments.scenario, arguments.referee):
        if not path.is_file():
            print(f"Skipped: {path} is missing. Name it with --scenario or --referee.")
            return
    ratios = []
    for _ in range(arguments.repeats):
        with TemporaryDirectory() as folder:
            ours = cpu_s("-m", "meterd", "simulate", arguments.scenario, "--out", folder)
        referee = cpu_s(arguments.referee, arguments.scenario)
        ratios.append(ours / referee)
        print(f"CPU time: meterd simulate {ours:.1f} s, the referee {referee:.1f} s", flush=True)
    print(f"Median: {statistics.median(ratios):.2f} runs of the referee (target: at most 3)")


if __name__ == "__main__":
    main()
