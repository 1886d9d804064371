import datetime
from zoneinfo import ZoneInfo

import pytest

from meterd.errors import InputError
from meterd.sim.load import load_scenario

SCENARIO = """\
[community]
name = "Street"
timezone = "Europe/Berlin"
currency = "EUR"
start = 2024-10-27
days = 2
series = "series.csv"

[tariff]
import_price = 0.3

[market]

[[home]]
name = "Müller"
fuse_kw = 11
[home.battery]
capacity_kwh = 8
charge_kw = 4
discharge_kw = 3
efficiency = 0.95
initial_kwh = 2
[home.hvac]
max_kw = 2
time_constant_h = 10
degrees_per_kwh = 0.7
preferred_c = 20
min_c = 17
max_c = 23
initial_c = 19
discomfort = 0.03

[[home]]
name = "no-7"
fuse_kw = 17
[[home.flexible]]
name = "car"
preferred_kw = { "19:00-21:00" = 3.5 }
max_kw = 7
discomfort = 0.01
"""


class Street:
    """Two homes over the autumn clock change: a day of 25 hours, then one of 24."""

    def __init__(self, folder):
        self.folder = folder
        self.toml = SCENARIO
        self.series = self.rows()
        self.prices = None

    @staticmethod
    def stamps(first="2024-10-27", hours=49, minutes=60):
        zone = ZoneInfo("Europe/Berlin")
        start = datetime.datetime.fromisoformat(first).replace(tzinfo=zone).astimezone(datetime.UTC)
        steps = range(0, hours * 60, minutes)
        return [(start + datetime.timedelta(minutes=it)).astimezone(zone) for it in steps]

    def rows(self, spell=datetime.datetime.isoformat, **span):
        """Müller's load in its row n, counted from 0, is (n + 1)/8, and no-7's is 1 more."""
        return ["timestamp,home,load_kwh,pv_kwh,outdoor_c"] + [
            f"{spell(stamp)},{name},{(number + 1) / 8 + extra},0.5,{number % 20 - 3}"
            for number, stamp in enumerate(self.stamps(**span))
            for extra, name in enumerate(("Müller", "no-7"))
        ]

    def edit(self, old, new):
        assert old in self.toml
        self.toml = self.toml.replace(old, new, 1)

    def load(self):
        files = {"street.toml": self.toml, "series.csv": self.series, "prices.csv": self.prices}
        for name, content in files.items():
            text = "\n".join(content) + "\n" if isinstance(content, list) else content
            if text is not None:
                (self.folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return load_scenario(self.folder / "street.toml")

    def fault(self):
        with pytest.raises(InputError) as caught:
            self.load()
        return str(caught.value).replace(f"{self.folder}/", "")


@pytest.fixture
def street(tmp_path):
    return Street(tmp_path)
