"""A load that needs a set energy each day, and can take it at other times than it prefers."""

import numpy as np

from meterd.home.affine import Affine
from meterd.home.day import Day, Series
from meterd.home.model import FlexibleLoad, Outlook
from meterd.home.program import Draft


def energies_kwh(load: FlexibleLoad, day: Day) -> tuple[Series, Series, Series]:
    """The least, the preferred and the most energy in each slot."""
    least, preferred, most = map(day.spread, (load.min_kw, load.preferred_kw, load.max_kw))
    return least * day.slot_hours, preferred * day.slot_hours, most * day.slot_hours


def add_flexible(draft: Draft, load: FlexibleLoad, outlook: Outlook) -> tuple[Affine, Series]:
    """Return the energy, and the preferred energy."""
    day = outlook.day
    least, preferred, most = energies_kwh(load, day)
    due = outlook.flexible_due_kwh.get(load.name, preferred.sum())
    needed = float(np.clip(due, least.sum(), most.sum()))
    guess = np.clip(preferred, least, most)
    room = (most if guess.sum() < needed else least) - guess
    if room.any():
        guess += room * (needed - guess.sum()) / room.sum()

    energy = draft.variables(least, most, guess)
    total = energy.through(np.ones((1, day.slots)))
    draft.at_least(total, needed)
    draft.at_most(total, needed)
    draft.pay_squared(load.discomfort / day.slot_hours, energy - preferred)
    return energy, preferred
