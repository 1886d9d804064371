"""What needs the internet, fetched before the rehearsal enters its own network."""

import platform
import shutil
import sys

from tests.fleet.rehearsal.site import SOURCE, WORK, run
from tests.needs import ROOT

TREES = ROOT / ".tools" / "fleet"
WHEELS = TREES / "wheels"
BASE = "systemd,systemd-sysv,dbus,openssh-server"
PACKAGES = {
    "trixie": f"{BASE},python3,mosquitto,nftables,chrony,openssl,python3-systemd",
    "bookworm": f"{BASE},sudo,systemd-timesyncd",
}
PYTHONS = {"trixie": "3.13", "bookworm": "3.11"}
SOURCES = "meterd scripts systemd setup.cfg pyproject.toml README.md constraints.txt"
# The clock is the whole machine's, so chrony may serve it and must not steer it.
CHRONY = """\
[Unit]
ConditionCapability=
[Service]
ExecStart=
ExecStart=!/usr/sbin/chronyd -x
"""
IMAGE = """
useradd --system -U -d /var/lib/meterd -s /usr/sbin/nologin -G dialout meterd
python3 /mnt/bundle.pyz
ln -s /opt/meterd/releases/* /opt/meterd/current
ln -s /opt/meterd/current/bin/meterd /usr/local/bin/meterd
systemctl disable mosquitto nftables
touch /etc/meterd-image
"""
PLAIN = """
useradd -m -p '*' installer
echo 'installer ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/installer
cp -r /root/.ssh /home/installer && chown -R installer /home/installer/.ssh && rm -r /root/.ssh
"""


def prepare():
    from ansible_collections.meterd.fleet.plugins.plugin_utils import debs

    WORK.mkdir(0o755, parents=True)
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", WORK / "ssh-key")
    SOURCE.mkdir()
    run("cp", "-r", *SOURCES.split(), SOURCE, cwd=ROOT)
    if not WHEELS.exists():
        run(sys.executable, "-m", "pip", "download", "--dest", WHEELS, "setuptools")
    for suite, packages in PACKAGES.items():
        if not (TREES / suite).exists():
            draft = TREES / f"{suite}.new"
            shutil.rmtree(draft, ignore_errors=True)
            run("nice", "mmdebstrap", "--variant=apt", f"--include={packages}", suite, draft)
            draft.rename(TREES / suite)
        flags = f"--arch={platform.machine()}", f"--python={PYTHONS[suite]}"
        script = SOURCE / "scripts" / "bundle.py"
        bundle = run(sys.executable, script, *flags, f"--output={ROOT}/build/bundles").stdout
        _add_layer(suite, bundle.strip())
    # As a run with the internet would, so that the playbook finds them in its cache.
    wanted = ["python3", "chrony", "nftables", "python3-systemd", "mosquitto", "openssl"]
    installed = (TREES / "bookworm/var/lib/dpkg/status").read_text()
    arch = run("dpkg", "--print-architecture").stdout.strip()
    debs.fetch(wanted, "bookworm", arch, installed, None)


def _add_layer(suite, bundle):
    """What all hosts of a kind have on top of Debian."""
    layer = WORK / "layers" / suite
    units = "upper/etc/systemd/system"
    files = {
        "upper/root/.ssh/authorized_keys": (WORK / "ssh-key.pub").read_text(),
        "upper/etc/resolv.conf": "",
        f"{units}/chrony.service.d/container.conf": CHRONY,
        f"{units}/meterd.service.d/clock.conf": "[Service]\nEnvironment=METERD_CLOCK=/srv/time\n",
    }
    if suite == "trixie":
        files[f"{units}/meterd.service"] = (SOURCE / "systemd" / "meterd.service").read_text()
    for name, text in files.items():
        (layer / name).parent.mkdir(parents=True, exist_ok=True)
        (layer / name).write_text(text)
    script = """
        cd "$1" && mkdir work root
        mount -t overlay -o "lowerdir=$2,upperdir=upper,workdir=work" overlay root
        mount -t tmpfs tmpfs root/mnt && cp "$3" root/mnt/bundle.pyz
        chroot root sh -ec "systemctl mask apt-daily.timer apt-daily-upgrade.timer; $4"
    """
    steps = IMAGE if suite == "trixie" else PLAIN
    run("unshare", "--mount", "sh", "-ec", script, "-", layer, TREES / suite, bundle, steps)
