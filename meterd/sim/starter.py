"""The files that a new scenario starts from."""

import tomllib
from importlib.resources import files

from meterd.sim.demo import demo_scenario

SCENARIO_FILE = "scenario.toml"


def starter_files() -> dict[str, str]:
    """The text of a commented scenario and of its generated series, by file name."""
    text = files("meterd.sim").joinpath("starter.toml").read_text(encoding="utf-8")
    document = tomllib.loads(text)
    community, names = document["community"], [home["name"] for home in document["home"]]
    # Quarter hours, so that the series serves every slot length.
    street = demo_scenario(homes=len(names), days=7, slot_minutes=15)
    first = street.days[0]
    lines = ["timestamp,home,load_kwh,pv_kwh,outdoor_c"]
    for name, measured in zip(names, street.measured.values(), strict=True):
        for date, conditions in measured.items():
            starts = first.shifted((date - first.date).days).starts
            columns = (conditions.load_kwh, conditions.pv_kwh, conditions.outdoor_c)
            lines += [
                f"{start.isoformat(timespec='minutes')},{name},{load:.3f},{pv:.3f},{outdoor:.1f}"
                for start, load, pv, outdoor in zip(starts, *columns, strict=True)
            ]
    return {SCENARIO_FILE: text, community["series"]: "\n".join(lines) + "\n"}
