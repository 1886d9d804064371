"""Heating or cooling of one room that drifts towards the outdoor temperature."""

import math

import numpy as np

from meterd.home.affine import Affine
from meterd.home.day import Series
from meterd.home.model import Hvac, Outlook
from meterd.home.program import Draft


def add_hvac(draft: Draft, hvac: Hvac, outlook: Outlook) -> tuple[Affine, Affine]:
    """Return the energy, and the indoor temperature at the end of each slot."""
    hours, slots = outlook.day.slot_hours, np.arange(outlook.day.slots)
    start_c = hvac.initial_c if outlook.state.indoor_c is None else outlook.state.indoor_c
    kept = math.exp(-hours / hvac.time_constant_h)
    memory = np.tril(kept ** np.abs(slots[:, None] - slots))
    drift_c = kept ** (slots + 1) * start_c + memory @ ((1 - kept) * outlook.conditions.outdoor_c)
    response = memory * hvac.degrees_per_kwh

    most_kwh = hvac.max_kw * hours
    energy = draft.variables(0, most_kwh, _thermostat(hvac, drift_c, kept, most_kwh))
    indoor = energy.through(response) + drift_c
    draft.pay_squared(hours * hvac.discomfort, indoor - hvac.preferred_c)
    if hvac.breach_price > 0:
        guess_c = draft.guess(indoor)
        breach = draft.variables(0, np.inf, np.maximum(guess_c - hvac.max_c, hvac.min_c - guess_c))
        draft.at_most(indoor - breach, hvac.max_c)
        draft.at_least(indoor + breach, hvac.min_c)
        draft.pay(hours * hvac.breach_price, breach)
    return energy, indoor


def _thermostat(hvac: Hvac, drift_c: Series, kept: float, most_kwh: float) -> Series:
    """The energy that holds the preferred temperature, whatever it costs."""
    energy, shift_c = np.zeros(len(drift_c)), 0.0
    if hvac.degrees_per_kwh:
        for slot, unaided_c in enumerate(drift_c):
            wanted = (hvac.preferred_c - unaided_c - kept * shift_c) / hvac.degrees_per_kwh
            energy[slot] = min(max(wanted, 0), most_kwh)
            shift_c = kept * shift_c + hvac.degrees_per_kwh * energy[slot]
    return energy
