"""Why a home cannot be planned, in words that its owner can act on."""

import math
from dataclasses import replace

import numpy as np

from meterd.errors import InputError
from meterd.home.battery import start_and_end_kwh
from meterd.home.day import Day, Series
from meterd.home.flexible import energies_kwh
from meterd.home.model import Battery, Home, Outlook
from meterd.home.tariff import Tariff

NEGLIGIBLE_KWH = 1e-9


class Unplannable(InputError):
    """No plan keeps to all of a home's limits."""


def place(outlook: Outlook, slot: int | None = None) -> str:
    return _place(outlook.home, outlook.day, slot)


def _place(home: Home, day: Day, slot: int | None = None) -> str:
    time = "" if slot is None else f" at {day.starts[slot]:%H:%M %Z}"
    return f'home "{home.name}" on {day.date}{time}'


def check_flexible(home: Home, day: Day) -> None:
    """Refuse a flexible load whose own limits cannot hold its energy. Needs no series."""
    for load in home.flexible:
        least, preferred, most = energies_kwh(load, day)
        subject = f'flexible load "{load.name}"'
        if (least > most + NEGLIGIBLE_KWH).any():
            slot = int((least > most + NEGLIGIBLE_KWH).argmax())
            raise Unplannable(
                f"{_place(home, day, slot)}: {subject} has min_kw {least[slot] / day.slot_hours:g}"
                f" above max_kw {most[slot] / day.slot_hours:g}. Lower min_kw or raise max_kw."
            )
        needs = f"{_place(home, day)}: {subject} needs {preferred.sum():g} kWh"
        if preferred.sum() > most.sum() + NEGLIGIBLE_KWH:
            raise Unplannable(
                f"{needs}, but max_kw allows only {most.sum():g} kWh that day. "
                "Raise max_kw or lower preferred_kw."
            )
        if preferred.sum() < least.sum() - NEGLIGIBLE_KWH:
            raise Unplannable(
                f"{needs}, but min_kw forces {least.sum():g} kWh that day. "
                "Lower min_kw or raise preferred_kw."
            )


def check_outlook(outlook: Outlook) -> None:
    """Refuse what shows without solving: all but flexible energy that the fuse cannot pass."""
    home, day, conditions = outlook.home, outlook.day, outlook.conditions
    check_flexible(home, day.shifted(0))
    _check_known(outlook)
    firm_kwh = conditions.load_kwh + sum(energies_kwh(load, day)[0] for load in home.flexible)
    spare_kwh = home.fuse_kw * day.slot_hours + conditions.renewable_kwh - firm_kwh
    if home.battery:
        _check_battery(outlook, home.battery, spare_kwh)
    elif spare_kwh.min() < -NEGLIGIBLE_KWH:
        raise _overload(outlook, int(spare_kwh.argmin()), spare_kwh, "")


def _check_known(outlook: Outlook) -> None:
    conditions = outlook.conditions
    needed = {"load_kwh": conditions.load_kwh, "pv_kwh or wind_kwh": conditions.renewable_kwh}
    if outlook.home.hvac:
        needed["outdoor_c"] = conditions.outdoor_c
    for name, series in needed.items():
        if not np.isfinite(series).all():
            slot = int(np.isfinite(series).argmin())
            raise Unplannable(f"{place(outlook, slot)}: {name} is missing. Add it to the series.")


def _check_battery(outlook: Outlook, battery: Battery, spare_kwh: Series) -> None:
    """Follow a battery that charges whenever it can, and discharges only to save the fuse."""
    hours = outlook.day.slot_hours
    level, end = start_and_end_kwh(battery, outlook.state)
    for slot, spare in enumerate(spare_kwh):
        available = min(battery.discharge_kw * hours, level * battery.efficiency)
        if spare + available < -NEGLIGIBLE_KWH:
            help_ = f" and the {max(available, 0) / hours:g} kW that the battery can add by then"
            raise _overload(outlook, slot, spare_kwh, help_)
        charge = min(spare, battery.charge_kw * hours)
        level += charge * battery.efficiency if charge > 0 else charge / battery.efficiency
        level = min(level, battery.capacity_kwh)
    if level < end - NEGLIGIBLE_KWH:
        raise Unplannable(
            f"{place(outlook, len(spare_kwh) - 1)}: the battery must end the day at initial_kwh "
            f"({end:g} kWh), but can reach only {level:g} kWh. "
            "Lower initial_kwh, or raise charge_kw or fuse_kw."
        )


def _overload(outlook: Outlook, slot: int, spare_kwh: Series, help_: str) -> Unplannable:
    fuse_kw = outlook.home.fuse_kw
    needed_kw = fuse_kw - spare_kwh[slot] / outlook.day.slot_hours
    return Unplannable(
        f"{place(outlook, slot)}: load that cannot be moved needs {needed_kw:g} kW beyond the "
        f"home's own generation, which is more than fuse_kw ({fuse_kw:g} kW){help_}. "
        "Raise fuse_kw, or check the load in that slot."
    )


def peak_only(outlook: Outlook) -> Outlook:
    """The same needs behind a fuse that never binds, with nothing to pay but the peak."""
    home, day = outlook.home, outlook.day
    ample_kw = outlook.conditions.load_kwh.max() / day.slot_hours + 1
    ample_kw += sum(max(load.max_kw) for load in home.flexible)
    ample_kw += home.battery.charge_kw if home.battery else 0
    relaxed = Home(
        name=home.name,
        fuse_kw=ample_kw,
        battery=home.battery and replace(home.battery, wear_price=0),
        flexible=tuple(replace(load, discomfort=0) for load in home.flexible),
    )
    free = np.zeros(day.slots)
    return replace(outlook, home=relaxed, tariff=Tariff(free, free, free, free, peak_price=1))


def fuse_too_small(outlook: Outlook, slot: int, needed_kw: float) -> Unplannable:
    home = outlook.home
    names = ", ".join(f'"{load.name}"' for load in home.flexible)
    return Unplannable(
        f"{place(outlook, slot)}: fuse_kw ({home.fuse_kw:g} kW) cannot carry the load together "
        f"with the flexible loads ({names}), however the day is arranged. Raise fuse_kw to "
        f"{math.ceil(needed_kw * 100 - 1e-4) / 100:g}, lower preferred_kw, or allow more hours "
        "in max_kw."
    )
