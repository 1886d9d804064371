"""What the contracts offer each home over one real negotiation of the generated community."""

from unittest import mock

from meterd.home.day import Series
from meterd.home.model import Outlook
from meterd.home.planner import Planner
from meterd.home.solver import Offer
from meterd.sim.demo import demo_scenario
from tests.market.bench import bench_street


def recorded_offers(slot_minutes: int) -> dict[Outlook, list[Offer]]:
    offers: dict[Outlook, list[Offer]] = {}
    wish = Planner.wish

    def record(planner: Planner, price: Series, target_kwh: Series, weight: float) -> Series:
        offers.setdefault(planner.outlook, []).append(Offer(price, target_kwh, weight))
        return wish(planner, price, target_kwh, weight)

    street = bench_street(scenario=demo_scenario(days=1, slot_minutes=slot_minutes))
    street.found()
    with mock.patch.object(Planner, "wish", record):
        street.negotiate(street.scenario.days[0])
    return offers
