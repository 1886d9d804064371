"""What is on the card, above all the parts that QEMU's machine never runs."""

import csv
import hashlib
import os
import re
import shutil
import socket
import struct

import pytest

from image.test.card import BUILT, DATA, IMAGE, SECTOR, SETTINGS, SPARE, SYSTEM, output
from tests.needs import ROOT

U_BOOT_AT = 8192
TREE = "allwinner/sun50i-h5-nanopi-neo2.dtb"
PRIVATE_KEY = re.compile(rb"-----BEGIN [A-Z ]*PRIVATE KEY-----\s+[A-Za-z0-9+/]{60}")
SELF_TESTS = re.compile(r"/Crypto/SelfTest/|/libgnutls\.so")  # Their keys are published vectors.


@pytest.fixture(scope="module")
def system(flashed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("system")
    flashed.extract(SYSTEM, folder)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def tree(system):
    return lambda node, name: output("fdtget", system / "boot/dtbs" / TREE, node, name).strip()


def files(*folders):
    for folder in folders:
        yield from (path for path in folder.rglob("*") if not path.is_symlink() and path.is_file())


def test_the_checksum_is_that_of_the_image():
    with IMAGE.open("rb") as image:
        digest = hashlib.file_digest(image, "sha256").hexdigest()
    assert (BUILT / f"{IMAGE.name}.sha256").read_text().split() == [digest, IMAGE.name]


def test_the_boot_rom_would_accept_the_loader_at_8_kib(flashed):
    _, magic, checksum, length = struct.unpack("<I8sII", flashed.read(U_BOOT_AT, 20))
    assert magic == b"eGON.BT0"
    words = struct.unpack(f"<{length // 4}I", flashed.read(U_BOOT_AT, length))
    # The ROM sums the loader's words, with a fixed stamp in place of the checksum.
    assert (sum(words) - checksum + 0x5F0A6C39) % 2**32 == checksum


def test_u_boot_is_whole_and_asks_for_the_tree_that_was_changed(flashed, system):
    loader_end = U_BOOT_AT + 32 * 1024
    magic, length = struct.unpack(">II", flashed.read(loader_end, 8))
    assert magic == 0xD00DFEED
    assert loader_end + length < flashed.offset(SETTINGS)
    assert f"fdtfile={TREE}\0".encode() in flashed.read(loader_end, length)
    assert "fdtdir /boot/dtbs/\n" in (system / "boot/extlinux/extlinux.conf").read_text()


@pytest.mark.parametrize(
    ("alias", "node", "group", "pins"),
    [
        ("serial1", "/soc/serial@1c28400", "uart1-pins", "PG6 PG7"),
        ("i2c0", "/soc/i2c@1c2ac00", "i2c0-pins", "PA11 PA12"),
    ],
)
def test_the_device_tree_enables_a_port_on_its_header_pins(tree, alias, node, group, pins):
    group = f"/soc/pinctrl@1c20800/{group}"
    assert tree("/aliases", alias) == node
    assert tree(node, "status") == "okay"
    assert tree(node, "pinctrl-names") == "default"
    assert tree(node, "pinctrl-0") == tree(group, "phandle")
    assert tree(group, "pins") == pins


def test_the_device_tree_is_the_boards_and_no_two_nodes_share_a_handle(system, tree):
    assert "friendlyarm,nanopi-neo2" in tree("/", "compatible")
    source = output("dtc", "--quiet", "--out-format=dts", system / "boot/dtbs" / TREE)
    handles = re.findall(r"\bphandle = <(\w+)>", source)
    assert len(handles) == len(set(handles)) > 0


def test_the_initramfs_can_read_the_boards_card_slot(system):
    (initramfs,) = system.glob("boot/initrd.img-*")
    # Modules lie in its first, uncompressed archive.
    content = initramfs.read_bytes()
    for module in ("sunxi-mmc", "fixed", "ext4"):
        builtin = next(system.glob("usr/lib/modules/*/modules.builtin")).read_text()
        assert f"/{module}.ko".encode() in content or f"/{module}.ko" in builtin, module


def test_there_is_room_for_a_second_system_and_all_fits_a_4_gb_card(flashed):
    partitions = flashed.partitions()
    assert partitions[SPARE]["size"] == partitions[SYSTEM]["size"]
    assert (partitions[DATA]["start"] + partitions[DATA]["size"]) * SECTOR < 3.5e9


def test_no_account_has_a_password(system):
    passwords = {line.split(":")[1] for line in (system / "etc/shadow").read_text().splitlines()}
    assert passwords <= {"*", "!", "!*"}


def test_no_key_or_identity_is_baked_in(flashed, system, tmp_path):
    for pattern in (
        "etc/ssh/*key*",
        "etc/machine-id",
        "etc/meterd/*",
        "root/.ssh/*",
        "var/lib/dbus/machine-id",
        "var/lib/meterd/*",
        "var/lib/systemd/random-seed",
        "var/lib/systemd/credential.secret",
    ):
        assert not list(system.glob(pattern))
    holders = [path for path in files(system) if PRIVATE_KEY.search(path.read_bytes())]
    assert not [path for path in holders if not SELF_TESTS.search(str(path))]
    flashed.extract(DATA, tmp_path)
    assert not list(files(tmp_path))


def test_nothing_names_the_machine_that_built_it(system):
    assert (system / "etc/hostname").read_text() == "meterd\n"
    assert (system / "etc/resolv.conf").is_symlink()
    assert not list(system.glob("etc/apt/sources.list.d/*"))
    assert not (system / "etc/apt/sources.list").exists()
    traces = [f"{ROOT}/", f"@{socket.gethostname()}\n"]
    traces += filter(None, map(os.environ.get, ("DEBIAN_MIRROR", "PIP_INDEX_URL", "http_proxy")))
    for path in files(system / "etc", system / "var", system / "root", system / "opt"):
        content = path.read_bytes()
        assert not [trace for trace in traces if trace.encode() in content], path


def test_the_package_list_gives_licences_and_the_pinned_versions():
    def spelled(name):
        return name.lower().replace("_", "-").replace(".", "-")

    with (BUILT / "packages.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    licences = {row["package"]: row["licences"] for row in rows}
    assert "GPL" in licences["quadprog"]
    assert "GPL" in licences["u-boot-sunxi"]
    assert "EPL" in licences["mosquitto"]
    assert "MIT" in licences["luma.oled"]

    pins = {spelled(line) for line in (ROOT / "constraints.txt").read_text().split()}
    python = [row for row in rows if row["from"] == "Python" and row["package"] != "meterd"]
    assert not {spelled(f"{row['package']}=={row['version']}") for row in python} - pins
