"""Pieces of error messages that repeat what the user wrote."""

import difflib
from collections.abc import Iterable

MAX_QUOTED = 60


def quoted(text: str) -> str:
    """The text in quotes, cut short, with nothing in it that a terminal would act on."""
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:MAX_QUOTED])
    return f'"{shown}{"..." if len(text) > MAX_QUOTED else ""}"'


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question that names the nearest known word, or nothing if none is near."""
    by_lower = {name.casefold(): name for name in known}
    lower = word[:MAX_QUOTED].casefold()
    near = difflib.get_close_matches(lower, by_lower, n=1, cutoff=0.65)
    near += [name for name in by_lower if len(lower) > 1 and lower in name]
    return f"Did you mean {quoted(by_lower[near[0]])}?" if near else ""
