"""What some tests need from outside the project. Without it they skip, which in CI is a failure."""

import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}")
    return path


def tool(name):
    path = shutil.which(name) or shutil.which(name, path=f"{ROOT / '.tools/bin'}:/usr/sbin")
    if path is None:
        pytest.skip(f"needs {name}")
    return path
