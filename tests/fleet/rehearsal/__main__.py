"""Run the stages in order on fresh hosts, and remove them all afterwards."""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from tests.fleet.rehearsal import changing, containers, installing, running, trees
from tests.fleet.rehearsal.site import FOUNDERS, HOSTS, HUB, WORK, run
from tests.fleet.rehearsal.street import Street
from tests.needs import ROOT

STAGES = {
    stage.__name__: stage for stage in (*installing.STAGES, *running.STAGES, *changing.STAGES)
}
TOOLS = ("mmdebstrap", "systemd-nspawn", "nsenter", "ip", "tc", "nft", "ssh", "mosquitto")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fleet.rehearsal", description=__doc__)
    parser.add_argument("stages", nargs="*", metavar="STAGE", help=", ".join(STAGES))
    parser.add_argument("--keep", action="store_true", help="leave the hosts up, or use those left")
    parser.add_argument("--halt", action="store_true", help="stop kept hosts, and keep their disks")
    parser.add_argument("--remove", action="store_true", help="remove kept hosts")
    options = parser.parse_args()
    if unknown := set(options.stages) - STAGES.keys():
        parser.error(f"there is no stage {', '.join(unknown)}")
    os.environ["PATH"] += ":/usr/sbin"
    if os.geteuid() or not all(map(shutil.which, TOOLS)):
        sys.exit(f"This needs root, and {', '.join(TOOLS)}. See docs/fleet.md.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    space = Path("/run/netns", HUB)
    if space.exists() and space.samefile("/proc/self/ns/net"):
        rehearse(options.stages or STAGES)
    elif options.halt:
        containers.cut_power(*HOSTS.values())
    elif options.remove:
        remove()
    else:
        sys.exit(enter(space, options.stages, keep=options.keep))


def enter(space, stages, *, keep):
    began = time.monotonic()
    try:
        if not keep or not space.exists():
            remove()
            trees.prepare()
            containers.lay_networks()
        command = ["nsenter", f"--net={space}", sys.executable, "-m", __package__, *stages]
        with subprocess.Popen(command) as rehearsal:
            try:
                return rehearsal.wait()
            finally:
                rehearsal.terminate()
    finally:
        if not keep:
            logs = ROOT / "build" / "fleet-logs"
            shutil.rmtree(logs, ignore_errors=True)
            if (WORK / "logs").exists():
                (WORK / "logs").rename(logs)
            remove()
        print(f"{time.monotonic() - began:.0f} s in all")


def rehearse(names):
    with Street() as street:
        known = [host for host in HOSTS.values() if containers.disk(host).exists()] or FOUNDERS
        containers.start(*(host for host in known if not containers.init_of(host)))
        for name in names:
            print(f"{name}: {STAGES[name].__doc__}", flush=True)
            began = time.monotonic()
            try:
                STAGES[name](street)
            except Exception:
                containers.save_journals(WORK / "logs")
                raise
            print(f"    passed in {time.monotonic() - began:.0f} s", flush=True)
    print(f"{len(names)} passed, 0 failed")


def remove():
    containers.remove_all()
    run("rm", "-rf", WORK)


main()
