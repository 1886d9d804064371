import contextlib

import pytest

from meterd.node.web import WebServer


@pytest.fixture
def serve():
    with contextlib.ExitStack() as stack:
        yield lambda parts: stack.enter_context(WebServer(parts)).url
