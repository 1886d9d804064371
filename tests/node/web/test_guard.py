import base64
from email.message import Message

import pytest

from meterd.node.web.exchange import Request
from meterd.node.web.guard import Guard


def answer(guard, headers, method="GET", client="one", now=0):
    message = Message()
    for name, value in headers.items():
        message[name] = value
    refused = guard.refuse(Request(client, method, "/", message, {}), now)
    return refused.status if refused else 200


def login(password, user="anyone"):
    return {"Authorization": f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"}


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:9", "127.0.0.1:8080", "[::1]:8080"])
def test_without_a_password_loopback_names_pass(host):
    assert answer(Guard(None), {"Host": host}) == 200


@pytest.mark.parametrize("host", ["", "example.org", "localhost.example.org", "127.0.0.1.example"])
def test_without_a_password_other_names_are_refused(host):
    assert answer(Guard(None), {"Host": host}) == 421


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://localhost:8080"}, 200),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "https://proxy.example"}, 200),
        ({"Origin": "http://localhost:8081"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Origin": "http://localhost:8080"}, 403),
        ({}, 403),
    ],
)
@pytest.mark.parametrize("password", [None, "secret"])
def test_only_the_page_itself_may_post(headers, status, password):
    headers = {"Host": "localhost:8080", **login("secret"), **headers}
    assert answer(Guard(password), headers, "POST") == status


def test_a_password_may_hold_colons_and_any_letters():
    assert answer(Guard("grüß:dich"), login("grüß:dich", user="")) == 200


@pytest.mark.parametrize(
    "value", ["Basic", "Basic ü", "Basic a", "Bearer c2VjcmV0", "Basic c2VjcmV0"]
)
def test_a_malformed_login_is_asked_for_again(value):
    assert answer(Guard("secret"), {"Authorization": value}) == 401


def test_after_five_wrong_passwords_an_address_gets_one_try_in_ten_seconds():
    guard = Guard("secret")
    assert [answer(guard, {}) for _ in range(9)] == [401] * 9
    assert [answer(guard, login("typo")) for _ in range(6)] == [401] * 5 + [429]
    assert answer(guard, login("secret"), now=9) == 429
    assert answer(guard, login("secret"), client="another") == 200
    assert [answer(guard, login("typo"), now=10) for _ in range(2)] == [401, 429]
    assert answer(guard, login("secret"), now=20) == 200


def test_many_addresses_share_one_allowance():
    guard = Guard("secret")
    answers = [answer(guard, login("typo"), client=f"client {n}") for n in range(100)]
    assert answers.count(401) == 32 + 5
