"""`meterd simulate` on the scenarios of measured homes in ../shared, judged by the referee there.

Name some scenarios to run only those.
"""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import meterd
from benchmarks.machine import SHARED

VERDICT = re.compile(
    r"bills alone (?P<alone>\S+), together (?P<together>\S+); (?P<worse>\d+) of .*\n"
    r"(?P<faults>\d+) faults; (?P<share>\S+) of .* median (?P<median>\S+), most (?P<most>\d+)"
)
HEADING = "Scenario             homes days   share  rounds    alone together pay more faults"
ROW = (
    "{name:20} {homes:5} {days:4} {share:>7} {median:>4} {most:>2} "
    "{alone:>8} {together:>8} {worse:>8} {faults:>6}"
)


def is_faultless(path: Path) -> bool:
    scenario = meterd.load_scenario(path)
    with TemporaryDirectory() as folder:
        out = Path(folder, "out")
        meterd.write_result(meterd.simulate(scenario), out)
        command = [sys.executable, SHARED / "referee.py", path, out / "result.json", "--bills"]
        judged = subprocess.run(command, capture_output=True, text=True, check=False)
    verdict = VERDICT.search(judged.stdout)
    if verdict:
        size = {"homes": len(scenario.homes), "days": len(scenario.days)}
        print(ROW.format(name=path.stem, **size, **verdict.groupdict()), flush=True)
    if judged.returncode or not verdict:
        print(f"The referee, on {path.stem}:\n{judged.stdout}{judged.stderr}")
        return False
    return True


def main(names: list[str]) -> int:
    paths = {path.stem: path for path in sorted(SHARED.glob("scenarios/*.toml"))}
    if not paths or not (SHARED / "referee.py").exists():
        print("Skipped: the savings need the scenarios and the referee in ../shared.")
        return 0
    if unknown := [name for name in names if name not in paths]:
        sys.exit(f"There is no scenario {unknown[0]!r}. Choose from {', '.join(paths)}.")
    print("Share of the best saving (target: 99.5%), median and most rounds (the paper: 40), bills")
    print(HEADING, flush=True)
    verdicts = [is_faultless(paths[name]) for name in names or paths]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
