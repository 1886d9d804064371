import os
import shutil
import tempfile
from pathlib import Path

import pytest

from image.test.card import IMAGE, Card

os.environ["PATH"] += ":/usr/sbin"


@pytest.fixture(scope="session")
def flashed():
    """A card that has never been booted. Tests that boot one take a copy."""
    assert IMAGE.exists(), "Run `make image` first."
    folder = Path(tempfile.mkdtemp(prefix="meterd-card-"))
    card = Card(folder / "card.img")
    card.flash()
    yield card
    shutil.rmtree(folder)
