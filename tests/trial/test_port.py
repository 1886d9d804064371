import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import serial
from dsmr_parser import telegram_specifications
from dsmr_parser.parsers import TelegramParser

from meterd.sim.trial.port import Pty, telegram

NOON = datetime.datetime(2025, 6, 9, 12, tzinfo=ZoneInfo("Europe/Amsterdam"))


def test_another_reader_takes_the_telegram_for_dsmr_5():
    text = telegram(NOON, 12.3456, 7.0, -1500).decode()
    read = TelegramParser(telegram_specifications.V5).parse(text, throw_ex=True)
    assert read.P1_MESSAGE_TIMESTAMP.value == NOON
    assert read.ELECTRICITY_USED_TARIFF_1.value == Decimal("12.346")
    assert read.ELECTRICITY_DELIVERED_TARIFF_1.value == 7
    assert read.CURRENT_ELECTRICITY_USAGE.value == 0
    assert read.CURRENT_ELECTRICITY_DELIVERY.value == Decimal("1.5")
    assert read.INSTANTANEOUS_ACTIVE_POWER_L3_NEGATIVE.value == Decimal("0.5")


def test_a_port_outlasts_its_reader_and_never_blocks_the_meter(tmp_path):
    with Pty(tmp_path / "p1") as port:
        for _ in range(2):
            for _ in range(100):
                port.write(bytes(4096))
            with serial.Serial(str(port.path), timeout=20) as reader:
                port.write(b"a line\r\n")
                assert reader.readline().lstrip(b"\0") == b"a line\r\n"
    assert not any(tmp_path.iterdir())
