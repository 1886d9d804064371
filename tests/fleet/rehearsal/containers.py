"""The hosts: systemd-nspawn, each in a network namespace and a control group of its own."""

import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from meterd.errors import MeterdError
from meterd.node import control
from meterd.node.config.model import Site
from tests.fleet.rehearsal.site import CLOCK, ETHERNET, HOSTS, HUB, LINK, WORK, run
from tests.fleet.rehearsal.trees import TREES

SHAPE = ("root", "tbf", "rate", "250kbit", "burst", "4kb", "latency", "2s")
# The mounts are the launcher's own, so they end with it.
LAUNCH = """
echo $$ >"$1/cgroup.procs"
cd "$2"
mount -t overlay -o "lowerdir=$3,upperdir=upper,workdir=work" overlay root
umount --recursive --lazy /sys/fs/cgroup
mount -t cgroup2 cgroup2 /sys/fs/cgroup
shift 3
exec systemd-nspawn --quiet --boot --directory=root --register=no --keep-unit --link-journal=no \
    --resolv-conf=off --timezone=off --console=passive \
    --capability=CAP_NET_ADMIN --drop-capability=CAP_SYS_TIME "$@"
"""


def cgroup(name=""):
    mounts = (line.split() for line in Path("/proc/mounts").read_text().splitlines())
    return Path(next(words[1] for words in mounts if words[2] == "cgroup2"), HUB, name)


def lay_networks():
    """Ansible and the homes use Ethernet. The community's own traffic has the link."""
    run("ip", "netns", "add", HUB)
    hub = ["link set lo up"]
    for bridge, network in (("ethernet", ETHERNET), ("community", LINK)):
        hub += [f"link add {bridge} up type bridge", f"address add {network}.1/24 dev {bridge}"]
    _ip(HUB, hub)
    for host in HOSTS.values():
        space, own = f"{HUB}-{host.name}", ["link set lo up"]
        run("ip", "netns", "add", space)
        for bridge, address in (("ethernet", host.address), ("community", host.link_address)):
            near = f"{bridge}{host.index}"
            _ip(HUB, [f"link add {near} up master {bridge} type veth peer {bridge}0 netns {space}"])
            own += [f"address add {address}/24 dev {bridge}0", f"link set {bridge}0 up"]
        _ip(space, own)


def shape_links():
    for host in HOSTS.values():
        run("tc", "-n", HUB, "qdisc", "replace", "dev", f"community{host.index}", *SHAPE)
        run("tc", "-n", f"{HUB}-{host.name}", "qdisc", "replace", "dev", "community0", *SHAPE)


def link_bytes(host):
    """Received through the shaper."""
    words = run("tc", "-n", HUB, "-s", "qdisc", "show", "dev", f"community{host.index}").stdout
    assert "250Kbit" in words
    return int(words.split("Sent ")[1].split()[0])


def disk(host):
    """All that the host has written."""
    return WORK / "hosts" / host.name / "upper"


def start(*hosts):
    for host in hosts:
        folder, suite = disk(host).parent, "bookworm" if host.plain else "trixie"
        for part in ("upper", "work", "root"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        cgroup(host.name).mkdir(parents=True)
        layers = f"{WORK}/layers/{suite}/upper:{TREES / suite}"
        command = [
            "unshare",
            "--mount",
            "sh",
            "-ec",
            LAUNCH,
            "-",
            cgroup(host.name),
            folder,
            layers,
        ]
        command += [f"--machine={host.name}", f"--bind-ro={CLOCK.parent}:/srv"]
        command += [f"--network-namespace-path=/run/netns/{HUB}-{host.name}"]
        command += [] if host.plain else [f"--bind-ro={folder}/root/usr:/usr"]
        with (folder / "log").open("w") as log:
            subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
    for host in hosts:
        await_(f"sshd on {host.name}", lambda host=host: _has_booted(host))


def cut_power(*hosts):
    for host in hosts:
        for socket in (WORK / "ssh").glob(f"{host.address}-*"):
            run("ssh", "-S", socket, "-O", "exit", host.address, check=False)
        end_group(cgroup(host.name))
        run("ip", "netns", "exec", f"{HUB}-{host.name}", "nft", "flush", "ruleset", check=False)
        # Kept by systemd-nspawn, which had no time to remove it.
        shutil.rmtree(f"/run/systemd/nspawn/propagate/{host.name}", ignore_errors=True)


def end_group(group):
    if group.exists():
        (group / "cgroup.kill").write_text("1")
        await_(
            f"the end of {group}", lambda: "populated 0" in (group / "cgroup.events").read_text()
        )
        for folder in sorted((path for path in group.rglob("*") if path.is_dir()), reverse=True):
            folder.rmdir()
        group.rmdir()


def remove_all():
    cut_power(*HOSTS.values())
    end_group(cgroup())
    for space in (HUB, *(f"{HUB}-{name}" for name in HOSTS)):
        run("ip", "netns", "delete", space, check=False)


def init_of(host):
    with suppress(FileNotFoundError, IndexError):
        return (cgroup(host.name) / "payload/init.scope/cgroup.procs").read_text().split()[0]
    return None


def root(host):
    """Its file system, as it sees it."""
    return Path(f"/proc/{init_of(host)}/root")


def inside(host, *command, check=True, **options):
    clean = "env", "-i", "PATH=/usr/local/bin:/usr/sbin:/usr/bin", "METERD_CLOCK=/srv/time"
    return run(
        "nsenter", "--all", "--target", init_of(host), *clean, *command, check=check, **options
    )


def status(host):
    try:
        return control.ask(Site(root(host) / "var/lib/meterd"), {"ask": "status"})
    except MeterdError:
        return None


def save_journals(folder):
    folder.mkdir(exist_ok=True)
    for host in filter(init_of, HOSTS.values()):
        journal = inside(host, "journalctl", "--unit=meterd*", "--lines=500", check=False)
        (folder / f"{host.name}.journal").write_text(journal.stdout)


def await_(what, done, patience_s=600):
    deadline = time.monotonic() + patience_s
    while not (result := done()):
        assert time.monotonic() < deadline, f"waited {patience_s} s for {what}"
        time.sleep(0.5)
    return result


def _has_booted(host):
    log = (disk(host).parent / "log").read_text()
    has_ended = log and "populated 0" in (cgroup(host.name) / "cgroup.events").read_text()
    assert not has_ended, log
    return init_of(host) and (root(host) / "run/sshd.pid").exists()


def _ip(space, commands):
    run("ip", "-n", space, "-batch", "-", input="\n".join(commands) + "\n")
