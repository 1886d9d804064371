"""Market days of a generated community under seeded faults. Exits with 1 if any seed fails.

`--first N --seeds 1` replays one seed exactly.
"""

import argparse
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.sim.storm import Verdict, weather


def judge(seed: int) -> Verdict:
    try:
        return weather(seed)
    except Exception:
        return Verdict(seed, "crashed", (traceback.format_exc(),), 0, Counter(), Counter())


def listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="how many (default: %(default)s)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    arguments = parser.parse_args()
    verdicts = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for verdict in pool.map(judge, range(arguments.first, arguments.first + arguments.seeds)):
            verdicts.append(verdict)
            news = list(verdict.violations)
            if verdict.reverted:
                news.append(f"{verdict.reverted} confirmed blocks reverted")
            print(f"seed {verdict.seed} ({verdict.link}): {'; '.join(news) or 'ok'}", flush=True)
    failed = [verdict.seed for verdict in verdicts if verdict.violations]
    print(f"faults: {listed(sum((verdict.struck for verdict in verdicts), Counter()))}")
    print(f"days: {listed(sum((verdict.days for verdict in verdicts), Counter()))}")
    print(f"confirmed blocks reverted: {sum(verdict.reverted for verdict in verdicts)}")
    print(f"seeds failed: {len(failed)} of {len(verdicts)} (target: 0)", *failed)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
