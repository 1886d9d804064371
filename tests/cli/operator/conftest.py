import contextlib
import shutil

import pytest

from tests.chain.fixtures import make_chain
from tests.cli.operator.desk import AT, FOUND, KEYS, desk_at


@contextlib.contextmanager
def desk_in(folder):
    chain = make_chain(1, folder / "chain.db", gatekeeper=AT.community, period=1)
    with contextlib.closing(chain.store), desk_at(folder, chain) as desk:
        yield desk


@pytest.fixture
def bare(tmp_path):
    with desk_in(tmp_path) as desk:
        yield desk


@pytest.fixture(scope="session")
def founded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("founded")
    with desk_in(folder) as desk:
        assert desk(*FOUND).verdict == "changed"
        assert desk("admit", *KEYS[:3], "--opening-balance=10").verdict == "changed"
    return folder / "chain.db"


@pytest.fixture
def desk(founded, tmp_path):
    """With a community, of which the first three homes are members with 10 tokens each."""
    shutil.copy(founded, tmp_path)
    with desk_in(tmp_path) as desk:
        yield desk
