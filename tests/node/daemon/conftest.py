import contextlib

import pytest

from tests.node.daemon.household import Household


@pytest.fixture
def household(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Household(tmp_path, stack)
