"""What Ansible passes over in an inventory's file, as it is misspelt or indented wrongly."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from .errors import Refusal
from .inventory import COMMUNITY, DEVICE, PREFIX

SETTINGS = {PREFIX + key for key in COMMUNITY | DEVICE}
IDENTITIES = {PREFIX + "number", PREFIX + "authority"}
GROUPS = {"all", "authorities", "meters"}

Place = tuple[str, ...]
Table = Mapping[Any, Any]


def check_layout(document: Table, source: str) -> None:
    """A lost setting can be fixed for good by the founding, and a lost device is shut out."""
    taken = [entry for _, table in _variables(document) for entry in table.items()]
    for place, key, value in _entries(document):
        # Elsewhere by value, so that a table which is merged in through an anchor passes.
        is_lost = (place and place[-1] in GROUPS) or (key, value) not in taken
        if key in SETTINGS and is_lost and (key in IDENTITIES or not _is_stock(document, place)):
            raise Refusal(
                f"{source}: {' > '.join((*place, str(key)))} is not read there. A setting stands "
                "right under `vars`, or under a device's name in `hosts`. Check the spelling and "
                "the indentation of those keys."
            )


def unused_variables(document: Table, source: str) -> list[str]:
    """Only warnings, since other playbooks may share the inventory."""
    texts = (value for _, _, value in _entries(document) if isinstance(value, str))
    used = {word for text in texts if "{{" in text for word in re.findall(r"\w+", text)}
    return [
        f"{source}: {' > '.join((*place, name))} is not a setting, and does nothing. {_hint(name)}"
        for place, table in _variables(document)
        for name in map(str, table)
        if not name.startswith((PREFIX, "ansible_")) and name not in used
    ]


def _is_stock(document: Table, place: Place) -> bool:
    """Whether this is a table of the user's own, kept to be merged in or looked up."""
    if "vars" in place[:-1]:
        return not place[place.index("vars") + 1].startswith(PREFIX)
    parts = _table(document.get(place[0])) if place else {}
    return (
        bool(parts) and place[0] not in GROUPS and not parts.keys() & {"hosts", "children", "vars"}
    )


def _hint(name: str) -> str:
    bare = re.sub(r"^meter[a-z]*[-_.]", "", name.casefold())
    near = difflib.get_close_matches(bare, COMMUNITY | DEVICE, 1, cutoff=0.85)
    return f"Did you mean {PREFIX}{near[0]}?" if near else "Check its spelling and indentation."


def _variables(groups: object, place: Place = ()) -> Iterator[tuple[Place, Table]]:
    """The tables that Ansible takes variables from."""
    for name, group in _table(groups).items():
        parts, here = _table(group), (*place, str(name))
        yield (*here, "vars"), _table(parts.get("vars"))
        for host, variables in _table(parts.get("hosts")).items():
            yield (*here, "hosts", str(host)), _table(variables)
        yield from _variables(parts.get("children"), (*here, "children"))


def _entries(table: object, place: Place = ()) -> Iterator[tuple[Place, object, object]]:
    for key, value in _table(table).items():
        yield place, key, value
        yield from _entries(value, (*place, str(key)))


def _table(value: object) -> Table:
    return value if isinstance(value, Mapping) else {}
