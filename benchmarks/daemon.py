"""What a running daemon costs its board: memory, CPU when idle, and writes to disk.

Fifteen generated homes, five of them authorities, live two market days in a trial. Then the same
daemons are restarted on the system's clock, with a telegram each second. Linux only.
"""

import tempfile
import time
import urllib.request
from pathlib import Path

from benchmarks.machine import ROOT, process_field
from meterd.metering.slots.quarter import QUARTER_S
from meterd.node.clock import VARIABLE
from meterd.sim.demo import demo_scenario
from meterd.sim.trial.community import Trial
from meterd.sim.trial.layout import Board

DAY_S = 86_400
IDLE_S = 120
CALM_S = 60
"""After a block, a meter has everything proven once more within this time, and stores that."""
SENSORS_EVERY_S = 10
DISK = ROOT / "build"
"""The folder for temporary files may be in memory, where no write is counted."""

Figures = dict[Board, float]


def pids(trial: Trial) -> dict[Board, int]:
    return {board: trial.processes.running[board.name].pid for board in trial.boards}


def field(trial: Trial, file: str, name: str) -> Figures:
    return {board: process_field(pid, file, name) for board, pid in pids(trial).items()}


def cpu_s(trial: Trial) -> Figures:
    """From the scheduler's own count, as the ticks in `stat` are too coarse for so little."""

    def read(pid: int) -> float:
        threads = Path(f"/proc/{pid}").glob("task/*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    return {board: read(pid) for board, pid in pids(trial).items()}


def rise(before: Figures, after: Figures, scale: float = 1.0) -> Figures:
    return {board: (after[board] - before[board]) * scale for board in before}


def live_two_days(trial: Trial) -> Figures:
    """Bytes written from noon to noon, which holds one negotiation and one settlement."""
    noon = trial.scenario.days[0].start.timestamp() + DAY_S / 2
    conductor = trial.conductor()
    conductor.run(until=noon)
    before = field(trial, "io", "write_bytes")
    conductor.run(until=noon + DAY_S)
    written = rise(before, field(trial, "io", "write_bytes"))
    conductor.finish()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for board in trial.boards:
        for path in ("", "metrics"):
            direct.open(board.page + path, timeout=60).read()
    return written


def play_meters(trial: Trial, seconds: int) -> None:
    start = time.time()
    for second in range(seconds):
        for premises in trial.premises.values():
            premises.advance(time.time())
            premises.send_telegram(trial.scenario.days[0].zone)
            if second % SENSORS_EVERY_S == 0:
                premises.publish_sensors()
                # It may really be evening, and a market is not idleness.
                premises.choose("sit_out")
        trial.processes.check()
        time.sleep(max(start + second + 1 - time.time(), 0))


def idle(trial: Trial) -> tuple[Figures, Figures]:
    """The percentage of a core, and the bytes a day that are written between quarter hours."""
    trial.processes.stop(*(board.name for board in trial.boards))
    del trial.environment[VARIABLE]
    for board in trial.boards:
        trial.start(board)
    for premises in trial.premises.values():
        premises.simulated.now = time.time()
    for _ in range(60):
        play_meters(trial, CALM_S // 4)
        statuses = [trial.status(board) for board in trial.boards]
        heights = {status["chain"]["height"] for status in statuses}
        calm = all(status["healthy"] and not status["chain"]["busy"] for status in statuses)
        calm &= time.time() > max(status["chain"]["head_time"] for status in statuses) + CALM_S
        if calm and CALM_S < time.time() % QUARTER_S < QUARTER_S - IDLE_S - CALM_S:
            cpu, written, began = cpu_s(trial), field(trial, "io", "write_bytes"), time.time()
            play_meters(trial, IDLE_S)
            seconds = time.time() - began
            cpu = rise(cpu, cpu_s(trial), 100 / seconds)
            written = rise(written, field(trial, "io", "write_bytes"), DAY_S / seconds)
            after = [trial.status(board) for board in trial.boards]
            assert all(time.time() - status["meter"]["last_reading_at"] < 30 for status in after)
            if heights == {status["chain"]["height"] for status in after}:
                return cpu, written
    raise SystemExit(f"The daemons never came to rest: {[s['problems'] for s in statuses]}")


def show(title: str, figures: Figures, targets: tuple[str, str], scale: float = 1.0) -> None:
    cells = []
    for is_authority, target in zip((False, True), targets, strict=True):
        own = [v * scale for b, v in figures.items() if (b.authority is not None) == is_authority]
        cells.append(f"{min(own):7.2f} to {max(own):6.2f} {target and f'({target})':6}")
    print(f"{title:44}{'  '.join(cells)}", flush=True)


def main() -> None:
    DISK.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=DISK) as folder:
        began = time.monotonic()
        with Trial(demo_scenario(homes=15, days=2), Path(folder)) as trial:
            trial.found()
            written = live_two_days(trial)
            print(f"The trial of two days took {time.monotonic() - began:.0f} s.")
            print(f"{'Least to most (target)':44}{'normal meters':>17}{'authorities':>26}")
            show("Peak resident memory, MB", field(trial, "status", "VmHWM"), ("100", "150"), 1e-6)
            show("CPU over the trial, s", cpu_s(trial), ("", ""))
            assert not trial.read_accounts().faults()
            assert all(written.values()), f"{DISK} is on a file system that counts no writes"
            cpu, between = idle(trial)
    show("CPU when idle, % of a core", cpu, ("0.5", "0.5"))
    show("Written in a day, MB", {b: written[b] + between[b] for b in written}, ("20", ""), 1e-6)
    show("  by a market day, read each quarter hour", written, ("", ""), 1e-6)
    show("  by a telegram each second in between", between, ("", ""), 1e-6)


if __name__ == "__main__":
    main()
