"""The standing tariff, and prices and temperatures for dated days."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from meterd.errors import InputError
from meterd.home.day import MINUTES_PER_DAY, Day, Series
from meterd.home.tariff import Tariff
from meterd.market.operator import Operator
from meterd.market.terms import Terms
from meterd.metering.sheet.stamps import Stamps
from meterd.metering.sheet.table import Table, parse_table
from meterd.metering.sheet.text import read_text
from meterd.node.operating.books import Books
from meterd.node.operating.deed import Deed
from meterd.node.operating.draft import Draft
from meterd.settings import limits
from meterd.settings.dated import breaks_off_at_first_row, fit_dated, minute_of_day
from meterd.settings.days import fits_slots
from meterd.settings.prices import RANGES, check_peak, read_rates
from meterd.settings.section import read_document
from meterd.settings.timeline import HOUR_S

COLUMNS = {**RANGES, "outdoor_c": limits.TEMPERATURE}
MAX_MB = 16
MAX_DAYS_AHEAD = 400
LIKELY_DAYS = range(-7, 15)
"""From today. They tell 01/02 from 02/01."""
ANY_DATE = datetime.date(2000, 1, 1)


@dataclass(frozen=True)
class Sheet:
    days: Mapping[Day, Mapping[str, Series]]
    skipped: list[str]
    """A sentence for what the file holds besides."""


def read_standing(path: Path, slot_minutes: int) -> Terms:
    """Other tables are passed over, so the file may be a scenario or a daemon's configuration."""
    document = read_document(path)
    section, market = document.table("tariff"), document.table("market")
    if "import_price" not in section.values:
        raise document.error("there is no [tariff] with an import_price. Add it.")
    tariff = read_rates(section).tariff(Day(ANY_DATE, ZoneInfo("UTC"), slot_minutes), {})
    check_peak(tariff, f"the standing tariff of {path},")
    is_fixed = str(market.get("price", "clearing")).strip().casefold() != "clearing"
    return Terms.of(
        tariff, slot_minutes, market.number("price", limits.PRICE) if is_fixed else None
    )


def set_standing(path: Path, books: Books, draft: Draft) -> None:
    terms = read_standing(path, books.deed.rules.slot_minutes)
    if terms == books.standing_terms():
        draft.notes.append("This is the standing tariff already.")
    else:
        Operator(draft).set_standing_tariff(terms, "")
        draft.notes.append("Set the standing tariff. Days already published or open keep theirs.")


def read_table(path: Path, source: str) -> Table:
    """`source` is what messages call the file."""
    try:
        text = read_text(path, MAX_MB)
    except InputError as error:
        raise InputError(source + str(error).removeprefix(str(path))) from None
    return parse_table(text, source, ["timestamp"], COLUMNS)


def sheet_of(table: Table, deed: Deed, today: datetime.date) -> Sheet:
    """The table's whole days after today."""
    likely = {today + datetime.timedelta(offset) for offset in LIKELY_DAYS}
    stamps = Stamps(table.without_captions("timestamp"), "timestamp", deed.zone, likely)
    instants = np.unique(stamps.earliest).tolist()
    moments = [datetime.datetime.fromtimestamp(instant, deed.zone) for instant in instants]
    reasons = dict.fromkeys(sorted({moment.date() for moment in moments}), "")
    for date in _cut_off(moments, deed):
        reasons[date] = "the file covers only a part of it"
    if breaks_off_at_first_row(table):
        reasons = dict.fromkeys(reasons, "one row fills a day only if it has no time")
    for date in reasons:
        if date <= today:
            reasons[date] = "not after today"
        elif (date - today).days > MAX_DAYS_AHEAD:
            reasons[date] = f"more than {MAX_DAYS_AHEAD} days ahead"
    days = [deed.day(date) for date, reason in reasons.items() if not reason]
    for day in days:
        if not fits_slots(day):
            raise InputError(
                f"{table.source}: the clock change on {day.date} does not fit slots of "
                f"{day.slot_minutes} minutes. Leave that day out."
            )
    columns = fit_dated(table, days, COLUMNS, "the file", "price or temperature") if days else {}
    values = {day: {name: columns[name][at] for name in columns} for at, day in enumerate(days)}
    skipped = [
        f"{_span([date for date in reasons if reasons[date] == reason])}: skipped, {reason}."
        for reason in dict.fromkeys(filter(None, reasons.values()))
    ]
    return Sheet(values, skipped)


def publish(sheet: Sheet, books: Books, draft: Draft) -> None:
    """What the sheet lacks stays as it was published, or else as in the standing tariff."""
    standing = books.standing_terms()
    if standing is None:
        raise InputError("There is no standing tariff yet. Run `meterd operator tariff` first.")
    draft.notes += sheet.skipped
    dates: dict[str, list[str]] = {"published": [], "same": [], "too_late": []}
    for day, given in sheet.days.items():
        published = books.terms(day.date)
        if published and published.slots != day.slots:
            published = None  # A home that is set to another zone has opened the day.
        terms = _merged(day, given, published, standing)
        if published and _are_alike(terms, published):
            result, note = "same", "as published already"
        elif books.has_opened(day.date):
            result, note = "too_late", "skipped, its market has opened with other values"
        else:
            Operator(draft).publish(day.date, terms, "")
            result, note = "published", f"published {', '.join(given)}"
        dates[result].append(day.date.isoformat())
        draft.notes.append(f"{day.date}: {note}.")
    draft.facts |= dates


def _cut_off(moments: list[datetime.datetime], deed: Deed) -> list[datetime.date]:
    """A forecast, or a day of another zone, begins and ends in the middle of a day."""
    first, last = moments[0], moments[-1]
    dates = [first.date()] if first.timestamp() > deed.day(first.date()).start.timestamp() else []
    before = moments[-2:][0]
    step_s = last.timestamp() - before.timestamp()
    if step_s <= HOUR_S:
        ends_early = (
            step_s > 0 and last.timestamp() + step_s < deed.day(last.date()).end.timestamp()
        )
    else:
        # Longer blocks go by the local clock.
        step = (minute_of_day(last) - minute_of_day(before)) % MINUTES_PER_DAY
        ends_early = 0 < minute_of_day(last) + step < MINUTES_PER_DAY
    return [*dates, last.date()] if ends_early else dates


def _span(dates: list[datetime.date]) -> str:
    if len(dates) <= 2:
        return " and ".join(map(str, dates))
    return f"{len(dates)} days from {dates[0]} to {dates[-1]}"


def _merged(
    day: Day, given: Mapping[str, Series], published: Terms | None, standing: Terms
) -> Terms:
    base = published or standing
    kept = {name: getattr(base.tariff, name) for name in RANGES}
    if published is None:
        kept = {name: day.spread(tuple(prices)) for name, prices in kept.items()}
    tariff = Tariff(
        **{name: given.get(name, prices) for name, prices in kept.items()},
        peak_price=base.tariff.peak_price,
        demand_response_rule=base.tariff.demand_response_rule,
    )
    check_peak(tariff, str(day.date))
    outdoor_c = given.get("outdoor_c", base.outdoor_c)
    return Terms.of(tariff, day.slot_minutes, _fixed_price(base), outdoor_c)


def _fixed_price(terms: Terms) -> float | None:
    ticks = terms.fixed_price
    return None if ticks is None else float(terms.per_kwh(np.array([ticks]))[0])


def _are_alike(new: Terms, old: Terms) -> bool:
    """Rounding can put the highest price across a power of ten, which changes the tick."""
    if _temperatures(new) != _temperatures(old):
        return False
    pairs = zip(new.prices.ravel().tolist(), old.prices.ravel().tolist(), strict=True)
    return all(abs(a * new.tick - b * old.tick) < max(new.tick, old.tick) for a, b in pairs)


def _temperatures(terms: Terms) -> list[float]:
    return [] if terms.outdoor_c is None else list(terms.outdoor_c)
