import sys
from dataclasses import replace

import pytest
import smbus2
from luma.core.device import dummy

from meterd.node import display
from meterd.node.config.model import Display
from meterd.node.display import Screen, lines
from meterd.node.view.survey import survey
from tests.brokers import wait_for
from tests.node.view import nodes


class Panel(dummy):
    def __init__(self, pictures, lasts=None):
        super().__init__(mode="1")
        self.pictures, self.lasts = pictures, lasts

    def display(self, image):
        if len(self.pictures) == self.lasts:
            raise OSError("unplugged")
        self.pictures.append(image.copy())


@pytest.fixture
def parts(monkeypatch):
    monkeypatch.setattr(display, "REFRESH_S", 0.01)
    member = nodes.member()
    return replace(member, config=replace(member.config, name="Café 家", display=Display()))


def test_the_lines_say_how_each_kind_of_node_stands(parts):
    height, broker = nodes.network().chains[0].head.number, parts.trading.broker
    name, health, _, chain, market = lines(survey(parts))
    assert (name, health) == ("Cafe ?         19:00", "All is well")
    assert (chain, market) == (f"Block {height} via {broker}", "06-11 cleared")
    assert lines(survey(nodes.authority()))[-1] == "Sealing, 0 waiting"
    assert lines(survey(nodes.first_start()))[1:] == ["FAULT: meterd status", "Meter is silent"]


def test_the_picture_drifts_without_losing_a_pixel_and_is_dark_after_a_stop(parts):
    pictures = []
    with Screen(parts, lambda _: Panel(pictures)):
        wait_for(lambda: len(pictures) > 16)
    assert len({picture.getbbox() for picture in pictures[:16]}) == 16
    assert len({picture.histogram()[255] for picture in pictures[:16]}) == 1
    assert pictures[-1].getbbox() is None


def test_a_display_that_fails_is_reported_once_and_taken_up_again(parts, caplog):
    pictures = []
    panels = iter([*(Panel(pictures, lasts=1) for _ in range(3)), Panel(pictures)])
    with Screen(parts, lambda _: next(panels)):
        wait_for(lambda: len(pictures) > 2)
    assert caplog.text.count("unplugged") == 1


@pytest.mark.filterwarnings("ignore::DeprecationWarning:luma")
@pytest.mark.parametrize("driver", ["ssd1306", "ssd1309", "sh1106"])
def test_each_driver_writes_to_the_configured_bus_and_address(parts, monkeypatch, caplog, driver):
    heard = []

    class Bus:
        def __init__(self, number):
            self.write_i2c_block_data = lambda address, *_: heard.append((number, address))
            self.i2c_rdwr = lambda message: heard.append((number, message.addr))
            self.close = lambda: None

    monkeypatch.setattr(smbus2, "SMBus", Bus)
    parts.config = replace(parts.config, display=Display(driver, 2, 0x3D))
    with Screen(parts):
        wait_for(lambda: len(heard) > 50)
    assert (set(heard), caplog.text) == ({(2, 0x3D)}, "")


def test_without_luma_the_log_names_the_extra(parts, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "luma.core.render", None)
    with Screen(parts):
        wait_for(lambda: "meterd[oled]" in caplog.text)
