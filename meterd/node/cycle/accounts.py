"""A finished day's meter figures, and its statement."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from meterd.home.day import Series
from meterd.home.plan import CURTAILED_KWH
from meterd.market import settlement
from meterd.market.household import Settled
from meterd.market.settlement import Earnings
from meterd.node.cycle.record import Closing, DayRecord, Statement
from meterd.node.meter.history import Measured


def flow_kwh(measured: Measured) -> Series:
    """Import positive. Many meters and history files have no export at all."""
    return measured.import_kwh - np.nan_to_num(measured.export_kwh)


def with_meter(record: DayRecord, measured: Measured) -> DayRecord:
    """An unknown slot counts as planned, but with no surplus: only measured energy is paid for."""
    meter_kwh = flow_kwh(measured)
    unknown = np.isnan(meter_kwh)
    trade_kwh = record.commitment.plan.trade_kwh if record.commitment else 0.0
    assumed_kwh = np.maximum(record.planned_meter_kwh, trade_kwh)
    assumed_kwh[: record.first_slot] = 0
    estimated = bool(unknown.any() or measured.estimated.any())
    return replace(record, meter_kwh=np.where(unknown, assumed_kwh, meter_kwh), estimated=estimated)


def statement(
    record: DayRecord, meter_kwh: Series, generation_kwh: Series, *, in_community: bool
) -> Statement:
    """A community pays for services only on a traded day. Outside one, the retailer pays."""
    terms, minutes = record.terms, record.day.slot_minutes
    alone: Decimal | None
    if record.commitment:
        closing = record.closing or Closing(np.zeros(record.day.slots), Earnings())
        settled = Settled(record.commitment, closing.netted_kwh, closing.delivered)
        bill, alone = settled.bill(minutes, meter_kwh), _alone(record, meter_kwh, generation_kwh)
    else:
        bill = settlement.bill_alone(terms, minutes, record.plan, meter_kwh)
        alone = bill.total
        if in_community:
            bill = settlement.bill(terms, minutes, meter_kwh, record.plan.buyback_kwh)
    return Statement(record.day, record.traded, record.settled, bill, alone, record.estimated)


def _alone(record: DayRecord, meter_kwh: Series, generation_kwh: Series) -> Decimal | None:
    """The same day with the standalone plan's devices. Whatever else happened, happens in both."""
    assert record.commitment
    together, alone = record.commitment.plan, record.standalone
    if not np.array_equal(together.devices_kwh, record.plan.devices_kwh):
        return None
    limit_kwh, alone_limit_kwh = (
        plan.generation_limit_kwh(record.forecast) for plan in (together, alone)
    )
    lost_kwh = np.where(
        alone_limit_kwh + CURTAILED_KWH < limit_kwh, (generation_kwh - alone_limit_kwh).clip(0), 0
    )
    # What a curtailed inverter could have made, nothing has measured.
    if np.isnan(lost_kwh).any() or (alone_limit_kwh > limit_kwh + CURTAILED_KWH).any():
        return None
    alone_kwh = meter_kwh - together.devices_kwh + alone.devices_kwh + lost_kwh
    return settlement.bill_alone(record.terms, record.day.slot_minutes, alone, alone_kwh).total
