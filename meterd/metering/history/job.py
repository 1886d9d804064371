"""What the user said about a file, and what is said back."""

import datetime
import re
from dataclasses import dataclass, field

from meterd.errors import InputError

CHOICES = {
    "unit": ("kWh", "Wh", "kW", "W"),
    "stamps": ("start", "end", "reading"),
    "dates": ("day-first", "month-first", "year-first"),
}


@dataclass(frozen=True)
class Options:
    """Each overrules what the file says or suggests. docs/history.md describes them."""

    zone: datetime.tzinfo
    unit: str | None = None
    stamps: str | None = None
    dates: str | None = None
    import_from: tuple[str, ...] = ()
    export_from: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    """The reading of one file."""

    source: str
    options: Options
    as_keys: bool
    """Messages spell options as keys of a TOML file, not as flags."""
    notes: list[str] = field(default_factory=list)

    def option(self, name: str, *values: str) -> str:
        """How to give the option one of these values, by default any of its choices."""
        shown = [
            f'"{value}"' if self.as_keys or not re.fullmatch(r"[\w:+-]+", value) else value
            for value in values or CHOICES[name]
        ]
        listed = " or ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))
        return f"{name} = {listed}" if self.as_keys else f"--{name.replace('_', '-')} {listed}"

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.source}: {f'row {line}: ' if line else ''}{message}")

    def when(self, instant: int) -> str:
        moment = datetime.datetime.fromtimestamp(int(instant), self.options.zone)
        return moment.isoformat(" ", "minutes")

    def clock(self, instant: int) -> int:
        """What the user's clock shows at the instant, in seconds since 1970."""
        moment = datetime.datetime.fromtimestamp(int(instant), self.options.zone)
        return int(moment.replace(tzinfo=datetime.UTC).timestamp())
