"""The household's choices: when each can be made, and when it ends by itself."""

import datetime
from dataclasses import dataclass, replace

from meterd.errors import InputError
from meterd.home.model import Home
from meterd.market.agent import Agent
from meterd.market.charter import HOUR
from meterd.node.acting import Choices
from meterd.node.cycle.archive import Archive
from meterd.node.cycle.steering import NEAR_SHARE, Steering

FULL_SHARE = 1 - NEAR_SHARE


@dataclass(frozen=True)
class Chooser:
    home: Home
    archive: Archive
    steering: Steering

    def take(self, now: float, choices: Choices) -> None:
        preferences = self.archive.preferences
        if choices.charge_now and not preferences.choices.charge_now:
            preferences = replace(preferences, charge_until=now + self._longest_charge_s(now))
        self.archive.prefer(replace(preferences, choices=choices))

    def expire(self, now: float, today: datetime.date) -> None:
        choices, until = self.archive.preferences.choices, self.archive.preferences.charge_until
        if choices.charge_now and (self._is_full(now) or now >= until):
            choices = replace(choices, charge_now=False)
        if choices.sit_out and choices.sit_out <= today:
            choices = replace(choices, sit_out=None)
        self.take(now, choices)

    def _is_full(self, now: float) -> bool:
        battery, level_kwh = self.home.battery, self.steering.battery_kwh(now)
        return not battery or level_kwh is None or level_kwh >= FULL_SHARE * battery.capacity_kwh

    def _longest_charge_s(self, now: float) -> float:
        """Twice what a whole charge takes."""
        battery = self.home.battery
        if battery is None or not battery.charge_kw:
            raise InputError("This home has no battery that can be charged.")
        if self._is_full(now):
            raise InputError("The battery is full already.")
        power_kw = min(battery.charge_kw, self.home.fuse_kw)
        return 2 * HOUR * battery.capacity_kwh / (power_kw * battery.efficiency)


def check_in_time(agent: Agent, tomorrow: datetime.date, *, sit_out: bool) -> None:
    if sit_out and agent.commitment(tomorrow):
        raise InputError(
            "It is too late to sit out tomorrow: the home has committed to its trades. "
            "You can still be away, or charge now."
        )
    if not sit_out and agent.ticker and agent.ticker.date == tomorrow:
        raise InputError(
            "It is too late to join tomorrow: its market has opened without this home. "
            "It trades again the day after."
        )
