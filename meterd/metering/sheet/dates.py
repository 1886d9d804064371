"""The spellings of one timestamp."""

import datetime
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

ORDERS = ("day first", "month first", "year first")
MONTHS = (
    "january januar januari janvier enero gennaio",
    "february februar februari février febrero febbraio",
    "march märz mrz maart mrt mars marzo",
    "april avril abril aprile",
    "may mai mei mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august augustus août agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?
    (?P<date>\d{4}[01]\d[0-3]\d
      | (?:\d{1,4}(?:st|nd|rd|th)?|[^\W\d_]{3,10}) [-/.,\ 年]{1,2}
        (?:\d{1,2}(?:st|nd|rd|th)?|[^\W\d_]{3,10}) [-/.,\ 月]{1,2} \d{1,4} [.日]?)
    (?:(?:[t_\ ]|,\ |\ at\ |\ -\ |(?<=\d{8}))
      (?P<hour>\d\d?) (?:[:.h]?(?P<minute>\d\d) (?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?
      \ ?(?:(?P<half>[ap])\.?\ ?m\.?|uhr|uur)?
      \ ?(?P<zone>[a-z]{1,5})?
      \ ?(?:(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?
    )?""",
    re.VERBOSE,
)
GERMAN_ZONES = {"mez": "cet", "mesz": "cest"}
SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
"""Days since 30 December 1899, which a spreadsheet shows for a date that has lost its format."""
UNIX = re.compile(r"(\d{9,10})(?:\.0+)?|(\d{10})000")
SERIAL_EPOCH = datetime.date(1899, 12, 30)
UNIX_EPOCH = datetime.date(1970, 1, 1)
YEARS = range(1970, 2200)


@dataclass(frozen=True)
class Stamp:
    dates: dict[str, datetime.date]
    """The date under each order of day, month and year that gives a real one."""
    seconds: int
    """Since midnight on the clock."""
    offset: int | None = None
    """Seconds east of UTC, where the text says."""
    abbreviation: str | None = None
    """Of a local time, such as "cest"."""


def parse_stamp(text: str) -> Stamp | None:
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("−", "-").split())
    if SERIAL.fullmatch(text):
        days, minutes = divmod(round(float(text.replace(",", ".")) * 1440), 1440)
        return Stamp(dict.fromkeys(ORDERS, SERIAL_EPOCH + datetime.timedelta(days)), minutes * 60)
    if unix := UNIX.fullmatch(text):
        days, rest = divmod(int(unix[1] or unix[2]), 86400)
        return Stamp(dict.fromkeys(ORDERS, UNIX_EPOCH + datetime.timedelta(days)), rest, 0)
    match = STAMP.fullmatch(text)
    if match is None:
        return None
    dates, seconds = _dates(match["date"]), _seconds(match)
    if not dates or seconds is None:
        return None
    if match["sign"]:
        offset = int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60
        return Stamp(dates, seconds, -offset if match["sign"] == "-" else offset)
    if match["zone"] in ("z", "utc", "gmt"):
        return Stamp(dates, seconds, 0)
    return Stamp(dates, seconds, abbreviation=GERMAN_ZONES.get(match["zone"], match["zone"]))


def _seconds(match: re.Match[str]) -> int | None:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    # Spreadsheets hold times as fractions of a day, and print some as 00:59:59.999.
    second = round(float((match["second"] or "0").replace(",", ".")))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second <= 60 and seconds <= 86400 else None


@lru_cache(maxsize=4096)
def _dates(text: str) -> dict[str, datetime.date]:
    if text.isdecimal():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    first, second, third = re.findall(r"\d+|[^\W\d_]{3,}", text)
    if first.isdecimal() and len(first) == 4:
        ways = dict.fromkeys(ORDERS, (first, second, third))
    elif not first.isdecimal():
        ways = dict.fromkeys(ORDERS, (third, first, second))
    elif not second.isdecimal() or "." in text:
        ways = dict.fromkeys(ORDERS, (third, second, first))
    else:
        fields = ((third, second, first), (third, first, second), (first, second, third))
        ways = dict(zip(ORDERS, fields, strict=True))
    return {order: date for order, way in ways.items() if (date := _date(*way))}


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        date = datetime.date(full_year, _month(month), int(day))
    except ValueError:
        return None
    return date if date.year in YEARS else None


def _month(text: str) -> int:
    """The month's number, or 0 for a word that begins no month's name, or that of two."""
    if text.isdecimal():
        return int(text)
    numbers = [number for number, names in enumerate(MONTHS, 1) if f" {text}" in f" {names}"]
    return numbers[0] if len(numbers) == 1 else 0
