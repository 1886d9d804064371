from pathlib import Path

import pytest

from meterd.errors import InputError
from meterd.link.access import Access, Broker


@pytest.mark.parametrize("host", ["localhost", "no-7.street.example", "127.0.0.1", "::1"])
def test_names_and_addresses_are_hosts(host):
    assert Broker(0, host).host == host


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ((100, "localhost"), "0 to 99"),
        ((0, "localhost", 0), "port 0"),
        ((0, "localhost:8883"), "without a port"),
        ((0, "127.0.0.1:8883"), "without a port"),
        ((0, "a..b"), "not a host name"),
        ((0, ""), "not a host name"),
        ((0, "localhost\n"), "not a host name"),
    ],
)
def test_a_wrong_broker_is_explained(fields, words):
    with pytest.raises(InputError, match=words):
        Broker(*fields)


@pytest.mark.parametrize("password", ["brief", "has a space in it", "two-lines\nlong-enough"])
def test_an_unfit_password_is_refused_without_being_shown(password):
    with pytest.raises(InputError, match="broker password") as raised:
        Access([Broker(0, "localhost")], Path("ca.crt"), password)
    assert password not in str(raised.value)


@pytest.mark.parametrize("count", [0, 2])
def test_each_broker_is_listed_once(count):
    with pytest.raises(InputError, match="only once"):
        Access([Broker(0, "localhost")] * count, Path("ca.crt"), "a-long-password")
