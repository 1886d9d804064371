"""The pages. Each takes its facts under the daemon's lock, and is drawn after letting it go."""

import datetime
from decimal import Decimal
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import jinja2
import numpy as np
from jinja2.runtime import Context

from meterd.chain.account import format_address
from meterd.figures.money import Money
from meterd.figures.templates import templates_of
from meterd.figures.words import duration
from meterd.home.day import Day
from meterd.market.terms import UNITS_PER_TOKEN
from meterd.node.parts import Living, Parts
from meterd.node.view.explorer import explore
from meterd.node.view.purposes import purpose_of
from meterd.node.view.states import Survey
from meterd.node.view.survey import survey
from meterd.node.web.charts import Daybook
from meterd.node.web.statements import Book, Month

ONE_DAY = datetime.timedelta(1)


def today_page(parts: Parts, living: Living, refused: str = "") -> str:
    assert parts.config.dwelling is not None
    cycle = living.cycle
    with parts.database.transaction():
        node = survey(parts)
        date = _local(node, node.time).date()
        facts = {
            "today": _daybook(parts, living, date, node.time),
            "tomorrow": _daybook(parts, living, date + ONE_DAY, node.time),
            "set_points": cycle.set_points(node.time),
            "sensed": cycle.sensed,
            "choices": cycle.choices,
            **_wallet(parts, living, date),
        }
    return draw("today.html", node, "/", home=parts.config.dwelling.home, refused=refused, **facts)


def statements_page(parts: Parts, living: Living, month: Month | None) -> str:
    with parts.database.transaction():
        node = survey(parts)
        date = _local(node, node.time).date()
        book, wallet = book_of(parts, living, month), _wallet(parts, living, date)
    here = f"/statements?month={book.month}"
    return draw("statements.html", node, here, book=book, this_month=Month.of(date), **wallet)


def chain_page(parts: Parts, here: str) -> str:
    with parts.database.transaction():
        node, seen = survey(parts), explore(parts)
    return draw("chain.html", node, here, seen=seen)


def book_of(parts: Parts, living: Living, month: Month | None) -> Book:
    """By default yesterday's month, which has the newest statement."""
    today = datetime.datetime.fromtimestamp(parts.clock.now(), parts.config.zone).date()
    month = month or Month.of(today - ONE_DAY)
    with parts.database.transaction():
        return Book(month, living.cycle.statements(month.first, month.last))


def draw(template: str, node: Survey, here: str, **facts: Any) -> str:
    return _templates().get_template(template).render(facts, node=node, here=here)


def stylesheet() -> str:
    return "\n".join(_templates().get_template(f).render() for f in ("figure.css", "page.css"))


def _daybook(parts: Parts, living: Living, date: datetime.date, now: float) -> Daybook:
    record = living.cycle.day(date)
    day = record.day if record else Day(date, parts.config.zone, parts.config.slot_minutes)
    return Daybook(day, record, living.history.day(day), now)


def _wallet(parts: Parts, living: Living, date: datetime.date) -> dict[str, Any]:
    config, record = parts.config, living.cycle.day(date)
    assert config.dwelling is not None
    tariff = record.tariff if record else config.dwelling.tariff(Day(date, config.zone))
    money = Money.at(config.currency, float(np.abs(tariff.import_price).max()))
    return {"money": money, "funds": parts.trading.agent.funds if parts.trading else None}


@cache
def _templates() -> jinja2.Environment:
    environment = templates_of(__package__)
    environment.filters.update(
        address=format_address,
        ago=_ago,
        amount=_amount,
        moment=_moment,
        number=_number,
        purpose=purpose_of,
        tokens=lambda units: Decimal(units) / UNITS_PER_TOKEN,
    )
    return environment


def _local(node: Survey, seconds: float) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(seconds, ZoneInfo(node.timezone))


def _number(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:z,.{decimals}f}".replace("-", "−")


@jinja2.pass_context
def _amount(context: Context, value: Decimal | None) -> str:
    return "–" if value is None else str(context["money"].number(value)).replace("-", "−")


@jinja2.pass_context
def _moment(context: Context, time: float, *, seconds: bool = False) -> str:
    moment = _local(context["node"], time)
    return f"{moment:%a} {moment.day} {moment:%b, %H:%M}" + (f":{moment:%S}" if seconds else "")


@jinja2.pass_context
def _ago(context: Context, time: float) -> str:
    return f"{duration(max(context['node'].time - time, 0))} ago"
