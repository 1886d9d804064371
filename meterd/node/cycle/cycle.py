"""Takes a home through its days. Each pass looks at where they stand and does what is due."""

import datetime
import logging
import math
from dataclasses import replace
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from meterd.home.day import Day, Series
from meterd.home.planner import Planner
from meterd.market.agent import Agent
from meterd.market.charter import HOUR
from meterd.market.household import Settled
from meterd.market.journal import Commitment
from meterd.market.terms import Terms
from meterd.market.timetable import Timetable
from meterd.node.acting import Choices, Sensed, SetPoints
from meterd.node.config.model import Config
from meterd.node.cycle import accounts, planning
from meterd.node.cycle.archive import Archive
from meterd.node.cycle.choosing import Chooser, check_in_time
from meterd.node.cycle.commands import CommandLog
from meterd.node.cycle.drafting import Drafter
from meterd.node.cycle.forecasting import DAYS_SEARCHED, Forecaster
from meterd.node.cycle.gauges import Gauges
from meterd.node.cycle.prices import Prices
from meterd.node.cycle.record import Basis, Closing, DayRecord, Statement
from meterd.node.cycle.steering import Steering
from meterd.node.cycle.weather import Weather
from meterd.node.database import Database
from meterd.node.meter.history import History
from meterd.node.meter.recorder import Recorder

log = logging.getLogger(__name__)

FORECAST_WAIT_S, FORECAST_POLL_S = 180, 5
"""How long the neighbours may be kept waiting for the last slot before the market opens."""
METER_WAIT_S, METER_POLL_S = 6 * HOUR, 60
START_WAIT_S = 3 * HOUR
"""After a start, the meter's first readings can still fill the gap in days that are long over."""
ONE_DAY = datetime.timedelta(1)


class Cycle:
    def __init__(
        self, config: Config, database: Database, history: History, recorder: Recorder
    ) -> None:
        assert config.dwelling
        self.agent: Agent | None = None
        self.sensed = Sensed()
        self.reaches_devices = bool(config.dwelling.broker)
        """Whether set-points get to the home's broker. Set it before `advance`."""
        self._config, home = config, config.dwelling.home
        self._history, self._recorder = history, recorder
        self._timetable = Timetable(config.zone)
        self._archive, self._weather = Archive(database), Weather(database)
        commands = CommandLog(database)
        forecaster = Forecaster(history, commands)
        self._at_home = Drafter(home, False, forecaster, self._weather)
        self._away = Drafter(planning.when_away(home), True, forecaster, self._weather)
        self._steering = Steering(home, commands)
        self._gauges = Gauges(home, self._steering)
        self._chooser = Chooser(home, self._archive, self._steering)
        self._prices = Prices(config.dwelling.tariff, self._archive)
        self._started_at = math.inf
        self._now = self._reviewed_at = self._priced_at = -math.inf
        self._warm: tuple[DayRecord, Planner] | None = None

    @property
    def choices(self) -> Choices:
        return self._archive.preferences.choices

    @property
    def problem(self) -> str | None:
        """Why the home does not run its cheapest plan, or does not trade, with the remedy."""
        troubles = (basis.trouble for basis in self._coming())
        return next(filter(None, (self._prices.objection(self._now), *troubles)), None)

    @property
    def notice(self) -> str | None:
        """What the home is still waiting to learn. It is no fault."""
        coming = self._coming()
        if self.agent and self._steering.has_lost_devices(self._now):
            return "The home does not trade while no set-point reaches its devices. Check [mqtt]."
        if not all(basis.informed for basis in coming):
            return (
                "There are too few readings for a forecast, so the home runs without regard to "
                "prices and does not trade. Wait a day, or load its history with `meterd import`."
            )
        if not all(basis.knows_weather for basis in coming):
            return (
                "No outdoor temperature is known, so the HVAC is left to its own thermostat. "
                "Publish one as in/outdoor_c."
            )
        return None

    def day(self, date: datetime.date) -> DayRecord | None:
        return self._archive.day(date)

    def statements(
        self, first: datetime.date | None = None, last: datetime.date | None = None
    ) -> list[Statement]:
        return self._archive.statements(first or datetime.date.min, last or datetime.date.max)

    def advance(self, now: float) -> float:
        self._now, self._started_at = now, min(now, self._started_at)
        if self.agent and self.agent.charter:
            minutes = self.agent.charter.rules.slot_minutes
            self._archive.prefer(replace(self._archive.preferences, community_minutes=minutes))
        today = self._day(self._date(now))
        if now >= today.edges[-1]:
            # A clock change of half an hour leaves a stub that is in no slot.
            return today.end.timestamp()
        self._follow_market()
        self._chooser.expire(now, today.date)
        record = self._run(today)
        wakes = [self._prepare(today.date + ONE_DAY), *map(self._close, self._archive.unsettled())]
        wakes.append(float(today.edges[today.slot_at(now) + 1]))
        if _covers(record, now):
            points = self._steering.set_points(now, record, self.choices)
            away, reached = self.choices.away, self.reaches_devices
            wakes.append(self._steering.give(now, points, away=away, reached=reached))
            wakes.append(float(record.day.edges[record.day.slot_at(now) + 1]))
        return min(wakes)

    def set_points(self, now: float) -> SetPoints | None:
        record = self._archive.day(self._date(now))
        if record is None or not _covers(record, now):
            return None
        return self._steering.set_points(now, record, self.choices)

    def sense(self, now: float, sensed: Sensed) -> None:
        """Call `advance` afterwards, as the set-points may have to change."""
        said = {k: v for k, v in vars(sensed).items() if v is not None and math.isfinite(v)}
        self.sensed = replace(self.sensed, **said)
        if "battery_kwh" in said:
            self._steering.sense(now, said["battery_kwh"])
        if "indoor_c" in said:
            self._gauges.sense_room(now, said["indoor_c"])
        if "outdoor_c" in said:
            self._weather.sense(now, said["outdoor_c"])

    def choose(
        self,
        now: float,
        *,
        away: bool | None = None,
        charge_now: bool | None = None,
        sit_out: bool | None = None,
    ) -> None:
        """Take all of the choices, or raise InputError and take none."""
        choices, tomorrow = self.choices, self._date(now) + ONE_DAY
        if away is not None:
            choices = replace(choices, away=away)
        if charge_now is not None:
            choices = replace(choices, charge_now=charge_now)
        if sit_out is not None and sit_out != (choices.sit_out == tomorrow):
            if self.agent:
                check_in_time(self.agent, tomorrow, sit_out=sit_out)
            choices = replace(choices, sit_out=tomorrow if sit_out else None)
        self._chooser.take(now, choices)

    def trades_on(self, date: datetime.date) -> bool:
        return self.choices.sit_out != date

    def ready(self, date: datetime.date) -> bool:
        opening = self._timetable.opening(date)
        waiting = self._recorder.recorded_until < opening <= self._now < opening + FORECAST_WAIT_S
        record = self._archive.day(date) if waiting else None
        return not waiting or not self.trades_on(date) or bool(record and record.community_terms)

    def planner(self, date: datetime.date, terms: Terms) -> Planner | None:
        if date != self._date(self._now) + ONE_DAY or not self.trades_on(date):
            return None
        if self._steering.has_lost_devices(self._now):
            return None
        if not self._prices.accepts(self._day(date), terms):
            return None
        record = self._archive.day(date)
        if record is None or not self._holds(record, terms):
            record = self._plan_ahead(date, terms)
        if not record.basis.informed or record.basis.trouble:
            return None
        if self._warm is None or self._warm[0].forecast is not record.forecast:
            self._warm = record, self._drafter.planner(record)
        self._archive.offered.add(date)
        return self._warm[1]

    def meter_kwh(self, date: datetime.date) -> Series | None:
        record = self._archive.day(date)
        return record.meter_kwh if record else None

    def settle(self, date: datetime.date, settled: Settled) -> None:
        if record := self._archive.day(date):
            closing = Closing(settled.netted_kwh, settled.delivered)
            self._keep(replace(self._committed(record, settled.commitment), closing=closing))

    @property
    def _drafter(self) -> Drafter:
        return self._away if self.choices.away else self._at_home

    def _coming(self) -> list[Basis]:
        return [r.basis for r in self._archive.unsettled() if self._now < r.day.edges[-1]]

    def _date(self, now: float) -> datetime.date:
        return datetime.datetime.fromtimestamp(now, self._config.zone).date()

    def _day(self, date: datetime.date) -> Day:
        minutes = self._archive.preferences.community_minutes if self.agent else None
        return _day(date, self._config.zone, minutes or self._config.slot_minutes)

    def _follow_market(self) -> None:
        if self.agent:
            for record in self._archive.unsettled():
                if record.closing is None:
                    current = self._committed(record, self.agent.commitment(record.day.date))
                    if current is not record:
                        self._keep(current)

    def _committed(self, record: DayRecord, commitment: Commitment | None) -> DayRecord:
        """The record with what the journal now holds. The slots gone by stay as they were run."""
        if (commitment and commitment.call) == (record.commitment and record.commitment.call):
            return record
        day, slot = record.day, max(record.day.slot_at(self._now), 0)
        record = replace(record, commitment=commitment)
        if commitment:
            record = replace(record, terms=commitment.terms, community_terms=True)
        if commitment is None and day.edges[0] + planning.LATE_S < self._now < day.edges[-1]:
            log.info("The trades of %s are off. Planning the rest of the day alone.", day.date)
            record = self._drafter.revised(record, self._gauges.now(self._now, record), self._now)
        elif slot < day.slots:
            plan = planning.from_slot(commitment.plan if commitment else record.standalone, slot)
            record = replace(
                record, plan=planning.splice(record.plan if slot else None, plan, slot)
            )
        trade_kwh = commitment.plan.trade_kwh if commitment else np.zeros(day.slots)
        return replace(record, plan=replace(record.plan, trade_kwh=trade_kwh))

    def _run(self, today: Day) -> DayRecord:
        """Today's record, planned or revised if need be."""
        now, drafter, record = self._now, self._drafter, self._archive.day(today.date)
        if record is None or (record.day != today and not record.traded):
            self._fill_missed(today)
            state = self._gauges.now(now, None)
            return self._keep(drafter.under_way(today, self._own_terms(today), state, now))
        if not _covers(record, now) or record.meter_kwh is not None:
            return record
        if not record.community_terms and (terms := self._community_terms(today)):
            record = replace(record, terms=terms, community_terms=True)
        elif not record.community_terms and (terms := self._new_own_terms(record)):
            record = replace(record, terms=terms)
        elif record.basis.devices == drafter.devices and not self._needs_review(record):
            return record
        return self._keep(drafter.revised(record, self._gauges.now(now, record), now))

    def _new_own_terms(self, record: DayRecord) -> Terms | None:
        """The tariff may have been edited, or its file of prices renewed, since the plan."""
        if 0 <= self._now - self._priced_at < HOUR:
            return None
        self._priced_at = self._now
        terms = self._own_terms(record.day)
        return None if terms == record.terms else terms

    def _needs_review(self, record: DayRecord) -> bool:
        """At most once an hour, a day without trades is planned again if that could help."""
        now, day, basis = self._now, record.day, record.basis
        if not basis.knows_weather and self.sensed.outdoor_c is not None:
            return self._weather.expect(day) is not None
        starting = now - day.edges[day.slot_at(now)] <= planning.LATE_S
        if record.traded or not starting or 0 <= now - self._reviewed_at < HOUR - planning.LATE_S:
            return False
        sound = basis.informed and not basis.trouble and day.date not in self._archive.outdated
        if sound and not self._gauges.astray(now, record):
            return False
        self._archive.outdated.discard(day.date)
        self._reviewed_at = now
        return True

    def _prepare(self, date: datetime.date) -> float:
        """Plan tomorrow once its prices are known, or no market can give any. Say when next."""
        now, record = self._now, self._archive.day(date)
        opening, closing = self._timetable.opening(date), self._timetable.closing(date)
        if self._warm and (self._warm[0].day.date != date or now >= closing):
            self._warm = None
        if record and record.traded:
            return math.inf
        if now < opening:
            return opening
        if not self.ready(date):
            return now + FORECAST_POLL_S
        terms = record.terms if record and record.community_terms else None
        if terms is None or (record and record.day != self._day(date)):
            terms = self._community_terms(self._day(date))
        if terms is None and self.agent and now < closing:
            return closing
        if record is None or not self._holds(record, terms):
            self._plan_ahead(date, terms)
        return math.inf

    def _holds(self, record: DayRecord, terms: Terms | None) -> bool:
        """Whether a plan made ahead is still for this home, its history, and the terms."""
        date = record.day.date
        negotiating = date in self._archive.offered and self._now < self._timetable.closing(date)
        same = record.day == self._day(date) and (negotiating or date not in self._archive.outdated)
        same = same and record.basis.devices == self._drafter.devices
        return same and (terms is None or (record.community_terms and record.terms == terms))

    def _plan_ahead(self, date: datetime.date, terms: Terms | None) -> DayRecord:
        day, today = self._day(date), self._run(self._day(date - ONE_DAY))
        state = self._gauges.at_midnight(self._now, today, charging=self.choices.charge_now)
        if terms and terms.outdoor_c is not None:
            self._weather.hear(day, terms.outdoor_c)
        record, planner = self._drafter.ahead(
            day, terms or self._own_terms(day), state, self._timetable.opening(date)
        )
        record = replace(record, community_terms=terms is not None)
        self._warm = (record, planner) if terms else None
        self._archive.outdated.discard(date)
        return self._keep(record)

    def _community_terms(self, day: Day) -> Terms | None:
        date, terms = (self.agent and self.agent.terms) or (None, None)
        return terms if date == day.date and terms and self._prices.accepts(day, terms) else None

    def _own_terms(self, day: Day) -> Terms:
        record, in_community = self._archive.day(day.date), self.agent is not None
        if record and record.day == day:
            return self._prices.renewed(record, in_community=in_community)
        return self._prices.without_market(day, in_community=in_community)

    def _fill_missed(self, today: Day) -> None:
        if last := self._archive.last_date_before(today.date):
            for back in range(1, min((today.date - last).days, DAYS_SEARCHED)):
                day = today.shifted(-back)
                self._keep(self._drafter.missed(day, self._own_terms(day)))

    def _close(self, record: DayRecord) -> float:
        """Fix a finished day's meter figures, or say when to look again."""
        end = float(record.day.edges[-1])
        if record.meter_kwh is not None:
            return math.inf
        if self._now < end:
            return end
        latest = max(end + METER_WAIT_S, self._started_at + START_WAIT_S)
        pending = self._recorder.recorded_until < end or self._recorder.doubts_a_counter
        if pending and self._now < latest:
            return self._now + METER_POLL_S
        self._keep(accounts.with_meter(record, self._history.day(record.day)))
        return math.inf

    def _keep(self, record: DayRecord) -> DayRecord:
        if record.meter_kwh is not None:
            generation_kwh = self._history.day(record.day).generation_kwh
            in_community = self.agent is not None
            self._archive.keep_statement(
                accounts.statement(
                    record, record.meter_kwh, generation_kwh, in_community=in_community
                )
            )
        return self._archive.keep(record)


@lru_cache(maxsize=8)
def _day(date: datetime.date, zone: ZoneInfo, slot_minutes: int) -> Day:
    """A day works out its slots once."""
    return Day(date, zone, slot_minutes)


def _covers(record: DayRecord, now: float) -> bool:
    return 0 <= record.day.slot_at(now) < record.day.slots
