from numpy.testing import assert_equal

from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import simulate, simulate_on_node
from tests.geth import geth  # noqa: F401


def test_a_generated_community_gets_the_same_bills_on_geth_as_on_meterds_own_chain(geth):  # noqa: F811
    scenario = demo_scenario(homes=4, days=1)
    on_geth, embedded = simulate_on_node(scenario, geth.url, geth.key), simulate(scenario)
    assert on_geth.network.engine.startswith("Geth/v1.13.15")
    for found, expected in zip(on_geth.days, embedded.days, strict=True):
        assert (found.cleared, found.netted, found.rounds) == (True, True, expected.rounds)
        for name, home in found.homes.items():
            bill = expected.homes[name].cooperative_bill
            assert_equal(vars(home.cooperative_bill), vars(bill))
    assert on_geth.wallets == embedded.wallets
