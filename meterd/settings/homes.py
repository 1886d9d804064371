"""A home's table and those of its devices."""

from dataclasses import fields

from meterd.home.model import Battery, FlexibleLoad, Home, Hvac
from meterd.settings import limits
from meterd.settings.daily import read_daily
from meterd.settings.section import Range, Section

CAPACITY = Range(0, 10_000, note="in kWh")
EFFICIENCY = Range(0.1, 1, note="one way; write 95% as 0.95")
TIME_CONSTANT = Range(0.01, 10_000, note="in hours")
DEGREES_PER_KWH = Range(-100, 100)


def read_homes(document: Section, slot_minutes: int) -> tuple[Home, ...]:
    sections = document.named_tables("home", "home")
    if not sections:
        raise document.error("there is no home. Add a [[home]] with a name and fuse_kw.")
    if len(sections) > limits.MAX_HOMES:
        raise document.error(
            f"there are {len(sections):,} homes, and the limit is {limits.MAX_HOMES:,}. "
            "Split the community."
        )
    return tuple(
        read_home(name, section, slot_minutes, "name", "history")
        for name, section in sections.items()
    )


def _allow_fields(section: Section, record: type) -> None:
    section.allow([field.name for field in fields(record)])


def read_home(name: str, section: Section, slot_minutes: int, *other_keys: str) -> Home:
    section.allow(["fuse_kw", "battery", "hvac", "flexible", *other_keys])
    power, some_power = limits.power(slot_minutes), limits.power(slot_minutes, open_low=True)
    loads = section.named_tables("home.flexible", "flexible load")
    if len(loads) > limits.MAX_FLEXIBLE_LOADS:
        raise section.error(
            f"there are {len(loads)} flexible loads, and the limit is "
            f"{limits.MAX_FLEXIBLE_LOADS}. Merge those that run in the same hours."
        )
    battery, hvac = section.table("home.battery"), section.table("home.hvac")
    return Home(
        name=name,
        fuse_kw=section.number("fuse_kw", some_power),
        battery=_battery(battery, some_power) if "battery" in section.values else None,
        hvac=_hvac(hvac, power) if "hvac" in section.values else None,
        flexible=tuple(_flexible(label, load, power) for label, load in loads.items()),
    )


def _battery(section: Section, power: Range) -> Battery:
    _allow_fields(section, Battery)
    capacity_kwh = section.number("capacity_kwh", CAPACITY)
    return Battery(
        capacity_kwh=capacity_kwh,
        charge_kw=section.number("charge_kw", power),
        discharge_kw=section.number("discharge_kw", power),
        efficiency=section.number("efficiency", EFFICIENCY),
        wear_price=section.number("wear_price", limits.UNSIGNED_PRICE, 0),
        initial_kwh=section.number("initial_kwh", Range(0, capacity_kwh, note="capacity_kwh")),
    )


def _hvac(section: Section, power: Range) -> Hvac:
    _allow_fields(section, Hvac)
    hvac = Hvac(
        max_kw=section.number("max_kw", power),
        time_constant_h=section.number("time_constant_h", TIME_CONSTANT),
        degrees_per_kwh=section.number("degrees_per_kwh", DEGREES_PER_KWH),
        preferred_c=section.number("preferred_c", limits.TEMPERATURE),
        min_c=section.number("min_c", limits.TEMPERATURE),
        max_c=section.number("max_c", limits.TEMPERATURE),
        initial_c=section.number("initial_c", limits.TEMPERATURE),
        discomfort=section.number("discomfort", limits.UNSIGNED_PRICE),
        breach_price=section.number("breach_price", limits.UNSIGNED_PRICE, Hvac.breach_price),
    )
    if hvac.min_c > hvac.max_c:
        raise section.wrong("min_c", hvac.min_c, f"at most max_c, which is {hvac.max_c:g}")
    return hvac


def _flexible(name: str, section: Section, power: Range) -> FlexibleLoad:
    _allow_fields(section, FlexibleLoad)
    return FlexibleLoad(
        name=name,
        preferred_kw=read_daily(section, "preferred_kw", power),
        max_kw=read_daily(section, "max_kw", power),
        min_kw=read_daily(section, "min_kw", power, 0),
        discomfort=section.number("discomfort", limits.UNSIGNED_PRICE),
    )
