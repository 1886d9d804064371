import contextlib
import dataclasses
import getpass
import os
import pwd
import subprocess
from pathlib import Path

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from meterd.errors import InputError
from meterd.link.access import Access, Broker
from meterd.link.mosquitto import BrokerSetup, Users, hash_password, update_broker_config
from meterd.link.profile import LAN, NBIOT
from tests import needs
from tests.brokers import HOST, Brokers, wait_for

PASSWORD = "a-long-password"
HASH = hash_password(PASSWORD)


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with Brokers(tmp_path_factory.mktemp("brokers"), 2, {100: NBIOT, 101: NBIOT}) as running:
        yield running


class Plain:
    """A bare MQTT client, which sends whatever it is told to."""

    def __init__(self, brokers, user, client_id="", tls=True):
        self.answers, self.topics = [], []
        version = MQTTProtocolVersion.MQTTv5
        client = self.client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=version)
        if tls:
            client.tls_set(str(brokers.ca_file))
        if user is not None:
            client.username_pw_set(str(user), brokers.passwords[user])
        client.on_connect = client.on_publish = client.on_subscribe = client.on_disconnect = (
            lambda *told: self.answers.append(str(told[3]))
        )
        client.on_message = lambda *told: self.topics.append(told[2].topic)
        client.connect(HOST, brokers.brokers[0].port)
        self.greeting = self.answer()

    def close(self):
        self.client.disconnect()

    def wait(self, condition):
        wait_for(lambda: (self.client.loop(0.01), condition())[1])

    def answer(self):
        self.wait(lambda: self.answers)
        return self.answers.pop(0)

    def publish(self, topic):
        self.client.publish(topic, b"frame", qos=1)
        return self.answer()


@pytest.fixture
def connect(brokers):
    with contextlib.ExitStack() as stack:
        yield lambda *who, **how: stack.enter_context(
            contextlib.closing(Plain(brokers, *who, **how))
        )


def test_a_client_without_credentials_or_without_tls_is_refused(connect):
    assert connect(100).greeting == "Success"
    assert connect(None).greeting == "Not authorized"
    assert connect(100, tls=False).greeting != "Success"


@pytest.mark.parametrize(
    ("user", "topic", "allowed"),
    [
        (100, "l/nbiot/100/a", True),
        (100, "l/nbiot/100/1", True),
        (100, "l/nbiot/101/a", False),
        (100, "l/nbiot/100/m", False),
        (100, "l/nbiot/100/101", False),
        (100, "l/nbiot/0/m", False),
        (100, "l/lan/100/a", False),
        (100, "r/nbiot/100/a", False),
        (0, "l/lora/0/m", True),
        (0, "l/air/0/m", False),
        (0, "l/lan/1/a", False),
        ("radio", "l/air/0/m", True),
        ("radio", "l/lan/0/a", False),
    ],
)
def test_a_user_publishes_only_as_itself(connect, user, topic, allowed):
    assert (connect(user).publish(f"meterd/1/{topic}") != "Not authorized") == allowed


def test_a_meter_reads_only_broadcasts_and_its_own_messages(connect):
    meter, authority = connect(100), connect(0)
    meter.client.subscribe("#")
    meter.answer()
    connect(101).publish("meterd/1/l/nbiot/101/a")
    for topic in ["lan/0/a", "nbiot/0/101", "nbiot/0/100", "nbiot/0/m"]:
        authority.publish(f"meterd/1/l/{topic}")
    meter.wait(lambda: len(meter.topics) >= 2)
    assert meter.topics == ["meterd/1/l/nbiot/0/100", "meterd/1/l/nbiot/0/m"]


def test_two_users_with_one_client_id_both_stay_connected(connect):
    first, second = connect(100, "same"), connect(101, "same")
    assert first.publish("meterd/1/l/lan/0/a") == "Not authorized"
    assert second.publish("meterd/1/l/lan/0/a") == "Not authorized"


def broker_setup(**changes):
    access = Access([Broker(0, HOST), Broker(1, "::1")], Path("ca.crt"), PASSWORD)
    users = Users({0: HASH, 1: HASH}, {100: (LAN, HASH)})
    setup = BrokerSetup(
        0, access, Path("a.crt"), Path("a.key"), users, system_user=getpass.getuser()
    )
    return dataclasses.replace(setup, **changes)


def test_the_files_are_private_and_the_broker_listens_on_loopback(tmp_path):
    update_broker_config(broker_setup(), tmp_path)
    config = tmp_path / "mosquitto.conf"
    listeners = [line for line in config.read_text().splitlines() if line.startswith("listener")]
    assert listeners == ["listener 8883 127.0.0.1"]
    assert [path.stat().st_mode & 0o777 for path in tmp_path.iterdir()] == [0o600] * 3
    assert PASSWORD not in (tmp_path / "passwords").read_text() + repr(broker_setup())


def test_a_hash_from_mosquitto_passwd_is_taken(tmp_path):
    made = tmp_path / "made"
    subprocess.run([needs.tool("mosquitto_passwd"), "-b", "-c", made, "100", PASSWORD], check=True)
    line = made.read_text().strip()
    users = Users({0: HASH, 1: HASH}, {100: (LAN, line.removeprefix("100:"))})
    update_broker_config(broker_setup(users=users), tmp_path)
    assert line in (tmp_path / "passwords").read_text().splitlines()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"authority": 2}, "must be among the brokers"),
        ({"users": Users({0: HASH}, {})}, "have a password"),
        ({"users": Users({0: HASH, 1: PASSWORD}, {})}, "user 1: the password hash"),
        ({"users": Users({0: HASH, 1: HASH}, {7: (LAN, HASH)})}, "meter 7"),
        ({"listen": "127.0.0.1\nallow_anonymous true"}, "not a host name"),
        ({"key_file": Path("a\nallow_anonymous true")}, "control character"),
        ({"system_user": "a b"}, "not a user's name"),
    ],
)
def test_a_wrong_setup_is_explained_and_nothing_is_written(tmp_path, changes, words):
    with pytest.raises(InputError, match=words) as raised:
        update_broker_config(broker_setup(**changes), tmp_path)
    assert PASSWORD not in str(raised.value)
    assert not list(tmp_path.iterdir())


def test_files_written_by_root_belong_to_the_brokers_user_and_group(tmp_path):
    update_broker_config(broker_setup(system_user="nobody"), tmp_path)
    found = (tmp_path / "mosquitto.conf").stat()
    nobody = pwd.getpwnam("nobody")
    expected = (os.geteuid(), os.getegid()) if os.geteuid() else (nobody.pw_uid, nobody.pw_gid)
    assert (found.st_uid, found.st_gid) == expected


def test_root_is_told_of_a_system_user_that_does_not_exist(tmp_path, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 0)
    with pytest.raises(InputError, match="has no user 'mosquito'"):
        update_broker_config(broker_setup(system_user="mosquito"), tmp_path)
