"""The tables [web] and [display]."""

import ipaddress

from meterd.node.config.model import Display, Web
from meterd.node.config.values import PORT, is_loopback, read_secret
from meterd.settings.section import Range, Section

LEAST_PASSWORD = 8
DRIVERS = ("ssd1306", "ssd1309", "sh1106")
BUS = Range(0, 255, note="the N of /dev/i2c-N")
ADDRESS = Range(0x08, 0x77, note="seven bits; write a module's 0x78 as 0x3C")


def read_web(section: Section) -> Web | None:
    section.allow(["enabled", "listen", "port", "password_file"])
    if not section.flag("enabled", True):
        return None
    listen = _listen(section)
    password = read_secret(section, "password_file") if "password_file" in section.values else None
    if not is_loopback(listen) and len(password or "") < LEAST_PASSWORD:
        raise section.error(
            f"on {listen} others can reach the page, which shows when the household is at home. "
            f"Give password_file, with a password of at least {LEAST_PASSWORD} characters, "
            f'or set listen = "{Web.listen}".'
        )
    return Web(listen, section.whole_number("port", PORT, Web.port), password)


def _listen(section: Section) -> str:
    listen = section.text("listen", Web.listen)
    try:
        return Web.listen if listen.casefold() == "localhost" else str(ipaddress.ip_address(listen))
    except ValueError:
        wanted = 'an IP address without a port: "127.0.0.1" for this device, "0.0.0.0" for all'
        raise section.wrong("listen", listen, wanted) from None


def read_display(section: Section) -> Display:
    section.allow(["driver", "bus", "address"])
    return Display(
        driver=section.choice("driver", DRIVERS),
        bus=section.whole_number("bus", BUS, Display.bus),
        address=section.whole_number("address", ADDRESS, Display.address),
    )
