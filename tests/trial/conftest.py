import signal

import pytest

from tests import needs

LIMIT_S = 1800
"""Several times what the longest trial takes on a loaded machine."""


@pytest.fixture
def bounded():
    """For a test that runs a trial."""
    needs.tool("mosquitto")
    needs.tool("openssl")
    before = signal.signal(signal.SIGALRM, lambda *_: pytest.fail(f"not done in {LIMIT_S} s"))
    signal.alarm(LIMIT_S)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, before)
