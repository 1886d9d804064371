import datetime
import math

import pytest

from meterd.errors import InputError
from meterd.metering.history import Options, read_history
from meterd.metering.sheet.zones import zone_or_offset


class Export:
    """Reads lines as a file, and gives each interval as (start, import, export)."""

    def __init__(self, folder):
        self.path = folder / "export.csv"

    def read(self, *lines, zone="Europe/Berlin", encoding="utf-8", **options):
        self.path.write_text("\n".join(lines) + "\n", encoding)
        zone = zone_or_offset(zone)
        history = read_history(self.path, Options(zone, **options))
        self.notes = " ".join(history.notes)
        return [
            (
                f"{datetime.datetime.fromtimestamp(start, zone):%m-%d %H:%M%z}"[:-2],
                *(None if math.isnan(kwh) else round(kwh, 6) for kwh in energies),
            )
            for start, *energies in zip(
                history.starts, history.import_kwh, history.export_kwh, strict=True
            )
        ]

    def fault(self, *lines, **options):
        with pytest.raises(InputError) as caught:
            self.read(*lines, **options)
        return str(caught.value)


@pytest.fixture(scope="session")
def export(tmp_path_factory):
    return Export(tmp_path_factory.mktemp("history"))
