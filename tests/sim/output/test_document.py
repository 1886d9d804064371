import io
import json

import numpy as np
import pytest

from meterd.sim.output import document
from tests.sim.output.results import billed, street


def written(result):
    stream = io.StringIO()
    document.write(result, stream)
    return json.loads(stream.getvalue())


def test_it_says_what_kind_of_run_it_was():
    found = written(street(2, 3, void=(1,), generated=True, forecast="history"))
    assert (found["format"], found["version"]) == ("meterd-result", 1)
    assert (found["generated"], found["perfect_foresight"]) == (True, False)
    assert found["void_days"] == ["2026-06-02"]
    assert [day["seconds_to_clear"] for day in found["days"]] == [300, None, 300]
    assert found["days"][1]["services"] == {"planned": None, "delivered": None}
    assert found["network"]["bytes_per_meter_per_day"] == 48_200


def test_trades_and_their_price_are_not_rounded():
    result = street(3, 1, price=1 / 3)
    day = written(result)["days"][0]
    assert day["trade_price"] == list(result.days[0].trade_price)
    trades = np.array([home["cooperative"]["trade_kwh"] for home in day["homes"].values()])
    assert trades.max() > 0.1
    assert np.abs(trades.sum(axis=0)).max() < 1e-12


def test_the_written_plans_balance_against_the_written_forecast():
    for home in written(street(3, 1))["days"][0]["homes"].values():
        for plan in (home["standalone"], home["cooperative"]):
            uses = [home["forecast"]["load_kwh"], plan["hvac_kwh"], plan["charge_kwh"]]
            uses += plan["flexible_kwh"].values()
            sources = ("renewable_used_kwh", "import_kwh", "discharge_kwh", "trade_kwh")
            supply = np.sum([plan[source] for source in sources], axis=0)
            assert np.sum(uses, axis=0) == pytest.approx(supply, abs=1e-5)


def test_the_totals_and_the_share_of_the_best_saving():
    found = written(billed((10, 7), (5, 4), central_cost=10))
    assert found["days"][0]["homes"]["no-1"]["cooperative"]["bill"] == 7
    assert (found["total"]["standalone"]["bill"], found["total"]["cooperative"]["cost"]) == (15, 11)
    assert found["share_of_best_saving"] == pytest.approx(4 / 5)


def test_the_days_statements_lead_to_the_wallets_balance():
    found = written(street(2, 3))
    spent = sum(day["homes"]["no-2"]["cooperative"]["statement"]["tokens"] for day in found["days"])
    assert spent > 0
    assert found["homes"]["no-2"]["wallet"]["balance"] == pytest.approx(50 - spent)
