"""The names under which a result's records appear, the same in every file."""

from decimal import Decimal

import numpy as np

from meterd.home.day import Series
from meterd.home.plan import Plan
from meterd.market.bill import Bill
from meterd.sim.result import HomeDay

PLAN_SERIES = (
    "import_kwh",
    "feed_in_kwh",
    "renewable_used_kwh",
    "trade_kwh",
    "buyback_kwh",
    "charge_kwh",
    "discharge_kwh",
    "reserve_kwh",
    "hvac_kwh",
    "baseline_kwh",
    "battery_kwh",
    "indoor_c",
)
METER_SERIES = ("meter_kwh", "netted_kwh", "grid_kwh")
SERVICE_SERIES = ("feed_in_kwh", "demand_response_kwh", "reserve_kwh")
PRICE_SERIES = ("import_price", "feed_price", "demand_response_price", "reserve_price")

TOKEN_LINES = ("bought", "sold", "netting", "feed_in", "demand_response", "reserve")
RETAILER_LINES = ("imported", "peak")
BILL_LINES = (*TOKEN_LINES, "tokens", *RETAILER_LINES, "retailer", "total")
WALLET_LINES = ("topped_up", "owed", "debt", "balance")


def plans(home: HomeDay) -> tuple[tuple[str, Plan, Bill], ...]:
    return (
        ("standalone", home.standalone, home.standalone_bill),
        ("cooperative", home.cooperative, home.cooperative_bill),
    )


def flexible_total(plan: Plan) -> Series:
    return sum(plan.flexible_kwh.values(), np.zeros_like(plan.import_kwh))


def rounded(series: Series) -> list[float]:
    """Six decimals, which drops the solver's noise. Adding zero turns -0.0 into 0.0."""
    values: list[float] = (np.round(series, 6) + 0.0).tolist()
    return values


def exact(amount: Decimal) -> str:
    """Every digit of an amount, with no exponent and no trailing zeros."""
    text = f"{amount:f}" if amount else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text
