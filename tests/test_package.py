import shutil
import subprocess
import sys
import zipfile

from tests.needs import ROOT


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT / "meterd", source / "meterd", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    files = {
        p.relative_to(source).as_posix() for p in (source / "meterd").rglob("*") if p.is_file()
    }
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert files - set(zipfile.ZipFile(wheel).namelist()) == set()


def test_a_homes_agent_loads_neither_py_evm_nor_web3():
    program = "import sys, meterd.market.agent; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "meterd.market.agent" in loaded
    assert not {"eth", "web3", "pydantic", "scipy"} & set(loaded)
