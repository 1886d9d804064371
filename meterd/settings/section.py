"""One table of a TOML file, whose values are checked as they are taken."""

import datetime
import math
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from meterd.errors import InputError
from meterd.metering.sheet.text import read_text
from meterd.metering.sheet.wording import quoted, suggestion

MAX_FILE_MB = 16
MAX_TEXT = 200
SYNTAX_HINTS = (
    (r"[“”‘’„]", 'Use straight quotes (").'),
    (r"[\u00a0\u202f\u200b]", "The line holds a no-break or invisible space: type it again."),
    (r"=\s*-?\d+,\d|=\s*\[.*\d,0\d", "Write decimals with a point, as in 0.25."),
    (r'"[^"]*\\', "Write paths with / in place of \\."),
    (r"[{,]\s*\d+:\d\d|^\s*\d+:\d\d", 'Put hours in quotes, as in "17:00-20:00".'),
    (r"^[^#]*\{[^}]*$", "Close the { on the same line."),
    (r'^\s*\w+\s*:|[{,]\s*"[^"]*"\s*:', "Write = in place of the colon."),
    (r"^[^=]*=\s*(#|$)", "Give a value, or remove the line."),
    (r"^\s*start\s*=", "Write the date as 2025-06-30."),
    (r"(?i)=\s*(true|false|yes|no)\s*(#|$)", "Write true or false, in lower case."),
    (r"=\s*([^\W\d]|[€$£](?!\s*\d))", "Put text in quotes."),
    (r"=\s*-?[\d.]+\s*[^\d\s.#]|=\s*-?\.\d", "Write a number alone, as in 0.25."),
)

Choice = TypeVar("Choice", bound=str | int)


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    open_low: bool = False
    note: str = ""
    """What someone who is outside the range has probably missed."""

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high and not (self.open_low and value == self.low)

    def __str__(self) -> str:
        low, high = f"{self.low:,.10g}", f"{self.high:,.10g}"
        span = f"above {low} and at most {high}" if self.open_low else f"from {low} to {high}"
        return f"{span} ({self.note})" if self.note else span


@dataclass(frozen=True)
class Section:
    file: Path
    place: str
    """What messages call the table; nothing for the top of the file."""
    values: Mapping[str, object]

    def error(self, message: str) -> InputError:
        return InputError(": ".join(filter(None, (str(self.file), self.place, message))))

    def wrong(self, key: str, value: object, wanted: str) -> InputError:
        return self.error(f"{key} is {_described(value)}. It must be {wanted}.")

    @contextmanager
    def placing(self, key: str = "") -> Iterator[None]:
        """Name this table in the errors of code that does not know it."""
        try:
            yield
        except InputError as error:
            raise self.error(f"{key}: {error}" if key else str(error)) from None

    def check_version(self, key: str, known: int) -> None:
        if (version := self.get(key, known)) != known:
            why = (
                ", without quotes"
                if version == str(known)
                else "; a later one needs a newer meterd"
            )
            raise self.wrong(key, version, f"{known}{why}")

    def allow(self, keys: Collection[str]) -> None:
        for key in self.values:
            if key not in keys:
                way_out = suggestion(key, keys) or f"The keys here are {', '.join(keys)}."
                raise self.error(f"unknown key {quoted(key)}. {way_out}")

    def get(self, key: str, default: object = None) -> object:
        value = self.values.get(key, default)
        if value is None:
            raise self.error(f"{key} is missing. Add it.")
        return value

    def table(self, header: str) -> "Section":
        """The table under this header, such as "home.battery"; empty if there is none."""
        key = header.rpartition(".")[2]
        value = self.get(key, {})
        if not isinstance(value, dict):
            raise self.wrong(key, value, f"one table, under [{header}]")
        return self.inner(key if self.place else f"[{header}]", value)

    def tables(self, header: str) -> list[dict[str, object]]:
        key = header.rpartition(".")[2]
        value = self.get(key, [])
        if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
            raise self.wrong(key, value, f"written under [[{header}]], with two brackets")
        return value

    def named_tables(self, header: str, noun: str) -> dict[str, "Section"]:
        """The tables under this header, by their `name`."""
        sections, numbers = {}, dict[str, int]()
        for number, item in enumerate(self.tables(header), 1):
            section = self.inner(f"{noun} {number}", item)
            if "name" not in item:
                misspelled = {word: item[word] for word in item if suggestion(word, ["name"])}
                replace(section, values=misspelled).allow(["name"])
            name = section.text("name")
            if numbers.setdefault(name_key(name), number) != number:
                raise section.error(
                    f"the name {quoted(name)} is also that of {noun} {numbers[name_key(name)]}. "
                    "Give each its own."
                )
            sections[name] = self.inner(f"{noun} {quoted(name)}", item)
        return sections

    def inner(self, label: str, values: Mapping[str, object]) -> "Section":
        return replace(self, place=f"{self.place}: {label}" if self.place else label, values=values)

    def text(self, key: str, default: str | None = None, longest: int = MAX_TEXT) -> str:
        value = self.get(key, default)
        if not isinstance(value, str) or not value.strip() or len(value) > longest:
            raise self.wrong(key, value, f"text in quotes, of 1 to {longest:,} characters")
        kinds = {unicodedata.category(char) for char in value.strip()}
        if "Cs" in kinds:
            raise self.error(f"{key} {quoted(value)} is not in UTF-8. Save the file as UTF-8.")
        if "Cc" in kinds:
            raise self.wrong(key, value, "one line, without tabs or backslash codes")
        return unicodedata.normalize("NFC", value.strip())

    def location(self, key: str, default: str | None = None) -> Path:
        """A path at which there need not be anything yet."""
        return self.file.parent / self.text(key, default, longest=1000).replace("\\", "/")

    def path(self, key: str) -> Path:
        path = self.location(key)
        try:
            if path.exists():
                return path
            neighbours = [file.name for file in path.parent.iterdir()]
        except PermissionError:
            raise self.error(
                f"{key}: this user may not look into the folder of {path}. Check its permissions."
            ) from None
        except (OSError, UnicodeError):
            neighbours = []
        way_out = suggestion(path.name, set(neighbours) - {self.file.name})
        way_out = way_out or f"Paths start at the folder of {self.file.name}."
        raise self.error(f"{key}: there is no file {path}. {way_out}")

    def number(self, key: str, allowed: Range, default: float | None = None) -> float:
        return self.checked(key, self.get(key, default), allowed)

    def checked(self, label: str, value: object, allowed: Range) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            quotes = ", without quotes or a unit" if isinstance(value, str) else ""
            raise self.wrong(label, value, f"a number{quotes}")
        if value not in allowed:
            raise self.wrong(label, value, str(allowed))
        return float(value)

    def whole_number(self, key: str, allowed: Range, default: int | None = None) -> int:
        value = self.number(key, allowed, default)
        if value != math.floor(value):
            raise self.wrong(key, value, "a whole number")
        return int(value)

    def flag(self, key: str, default: bool) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            raise self.wrong(key, value, "true or false, without quotes")
        return value

    def choice(self, key: str, choices: tuple[Choice, ...]) -> Choice:
        """One of the choices, and the first where the key is left out."""
        value = self.get(key, choices[0])
        for choice in choices:
            if _caseless(choice) == _caseless(value):
                return choice
        quotes = ", without quotes" if value in [str(choice) for choice in choices] else ""
        raise self.wrong(key, value, " or ".join(map(_described, choices)) + quotes)


def _caseless(value: object) -> object:
    return value.strip().casefold() if isinstance(value, str) else value


def name_key(name: str) -> str:
    """What two spellings of one name share."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_document(path: Path, max_mb: int = MAX_FILE_MB, *, near_secrets: bool = False) -> Section:
    """`near_secrets` keeps a bad line out of the error: it could be a misplaced password."""
    text = read_text(path, max_mb)
    try:
        return Section(path, "", tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_syntax_fault(str(error), text, near_secrets)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested. Remove it.") from None


def _syntax_fault(complaint: str, text: str, near_secrets: bool) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", complaint)
    lines = text.split("\n")
    number = int(place[1]) if place else len(text.rstrip().split("\n"))
    line, cause = lines[number - 1][:500], complaint.rpartition(" (at ")[0][:200]
    hints = (hint for pattern, hint in SYNTAX_HINTS if re.search(pattern, line))
    way_out = next(hints, "Check its quotes, commas and brackets, and those of the line before.")
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        cause = "it is given twice"
        way_out = "Give each key once, and begin each table of a list with two brackets."
    shown = "." if near_secrets else f": {quoted(line.strip())[1:-1]}"
    return f"line {number}: not valid TOML ({cause}){shown}\n{way_out}"


def _described(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case str():
            return quoted(value)
        case int() if abs(value) > 10**30:
            return "a huge number"
        case int() | float() | datetime.date() | datetime.time():
            return str(value)
        case list():
            return f"a list of {len(value)}"
    return "a table"
