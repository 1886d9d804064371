"""pyserial's list of ports is replaced by a made-up one."""

from types import SimpleNamespace

import pytest

from meterd.errors import MeterdError
from meterd.metering import adapter


def port(number, serial_number, location, vid=0x0403):
    device = f"/dev/ttyUSB{number}"
    return SimpleNamespace(
        device=device, vid=vid, pid=0x6001, serial_number=serial_number, location=location
    )


def locate(monkeypatch, before, after):
    monkeypatch.setattr(adapter, "comports", lambda: [before])
    known = adapter.Adapter(before.device)
    known.remember(known.locate())
    monkeypatch.setattr(adapter, "comports", lambda: after)
    return known.locate()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (port(0, "A", "1-1"), [port(0, "B", "1-1"), port(1, "A", "1-2")]),
        (port(0, None, "1-1"), [port(0, None, "1-2"), port(1, None, "1-1")]),
        (port(0, "A", "1-1:1.1"), [port(0, "A", "1-2:1.0"), port(1, "A", "1-2:1.1")]),
    ],
)
def test_an_adapter_is_followed_to_its_new_name(monkeypatch, before, after):
    assert locate(monkeypatch, before, after) == "/dev/ttyUSB1"


@pytest.mark.parametrize(
    ("before", "stranger"),
    [
        (port(0, "A", "1-1"), port(0, "B", "1-1")),
        (port(0, None, "1-1"), port(0, None, "1-2")),
        (port(0, None, "1-1"), port(0, None, "1-1", vid=0x1A86)),
    ],
)
def test_another_device_under_the_old_name_is_left_alone(monkeypatch, before, stranger):
    with pytest.raises(MeterdError, match="unplugged"):
        locate(monkeypatch, before, [stranger])
