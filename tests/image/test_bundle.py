"""Bundles of a tiny stand-in for meterd, since the real one's wheels need a network."""

import json
import platform
import runpy
import subprocess
import sys
from zipfile import ZipFile, ZipInfo

import pytest

from tests import needs

bundling = runpy.run_path(needs.ROOT / "scripts/bundle.py")
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
CLI = "def main():\n    import lazy\n    print(lazy.WORD)\n"


def write_bundle(folder, cli=CLI, arch=None):
    with ZipFile(folder / "meterd.whl", "w") as wheel:
        wheel.writestr("meterd/__init__.py", "")
        wheel.writestr("meterd/cli.py", cli)
        wheel.writestr("meterd/extra.py", "import clarabel.left_out")
        wheel.writestr("meterd-1.data/purelib/lazy.py", "WORD = 'running'")
    release = {"format": 1, "id": "1-a", "arch": arch or platform.machine(), "python": PYTHON}
    with ZipFile(folder / "bundle.pyz", "w") as bundle:
        bundle.write(bundling["INSTALLER"], "__main__.py")
        bundle.writestr("release.json", json.dumps(release))
        bundle.write(folder / "meterd.whl", "wheels/meterd.whl")


def install(folder):
    command = [sys.executable, folder / "bundle.pyz", "--releases", folder / "releases"]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(autouse=True)
def _no_sync(tmp_path, monkeypatch):
    """Flushing every disk of a busy test machine can take a minute."""
    (tmp_path / "sitecustomize.py").write_text("import os\nos.sync = lambda: None\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def test_a_release_runs_where_it_lands_and_is_installed_once(tmp_path):
    write_bundle(tmp_path)
    release = tmp_path / "releases/1-a"
    (tmp_path / "releases/.1-a.part/bin/python").mkdir(parents=True)  # As after a power cut.

    assert json.loads(install(tmp_path).stdout)["changed"]
    assert list(release.rglob("lazy.*.pyc"))
    assert subprocess.check_output([release / "bin/meterd"], text=True) == "running\n"
    assert not json.loads(install(tmp_path).stdout)["changed"]
    assert list(release.parent.iterdir()) == [release]


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ({"cli": "import forgotten"}, "does not start"),
        ({"cli": "def main():\n    pass\ndef later():\n    import forgotten"}, "does not start"),
        ({"cli": "def main(:"}, "does not start"),
        ({"arch": "riscv64"}, "Make one for this device"),
    ],
)
def test_a_release_that_cannot_run_is_not_kept(tmp_path, fault, complaint):
    write_bundle(tmp_path, **fault)
    result = install(tmp_path)
    assert result.returncode == 1
    assert complaint in result.stderr
    assert not list(tmp_path.glob("releases/*"))


def test_the_id_follows_the_content_and_not_the_day_of_the_build(tmp_path):
    def hashed(record, year):
        with ZipFile(tmp_path / "a.whl", "w") as wheel:
            wheel.writestr(ZipInfo("a-1.dist-info/RECORD", (year, 1, 1, 0, 0, 0)), record)
        return bundling["content_hash"]([tmp_path / "a.whl"], "aarch64", "3.13")

    assert hashed("a.py,sha256=x", 2020) == hashed("a.py,sha256=x", 2021)
    assert hashed("a.py,sha256=x", 2020) != hashed("a.py,sha256=y", 2020)
