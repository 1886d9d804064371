"""Day-ahead energy planning and neighbourhood trading for smart-meter boards.

The names in `__all__` are the public API; docs/api.md describes them. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meterd.errors import InputError, MeterdError
    from meterd.sim.household import plan_home
    from meterd.sim.load import load_scenario
    from meterd.sim.output import write_result
    from meterd.sim.simulation import simulate

__all__ = ["InputError", "MeterdError", "load_scenario", "plan_home", "simulate", "write_result"]

_MODULES = {
    "InputError": "meterd.errors",
    "MeterdError": "meterd.errors",
    "load_scenario": "meterd.sim.load",
    "plan_home": "meterd.sim.household",
    "simulate": "meterd.sim.simulation",
    "write_result": "meterd.sim.output",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import on first use, so that a normal meter never loads the simulation or py-evm."""
        if name not in _MODULES:
            raise AttributeError(f"module 'meterd' has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULES[name]), name)
