"""The harnesses of the long runs measure what a plain simulation does."""

from pytest import approx

from benchmarks.scale import on_own_chain
from benchmarks.soak import Soak
from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import embedded_street, live, simulate


def test_a_day_solved_in_other_processes_takes_the_same_rounds_and_gas():
    street, network = embedded_street(demo_scenario(homes=4, days=1))
    street.found()
    chain, [day] = network.chains[0], street.scenario.days
    founded = chain.head.number
    live(street)
    gas = sum(chain.header(n).gas_used for n in range(founded + 1, chain.head.number + 1))
    run = on_own_chain(4)
    assert (run.homes, run.rounds) == (4, street.operator.reports[day.date].status.round)
    assert run.gas == approx(gas / 4, rel=0.02)


def test_homes_on_the_daemons_parts_pay_about_what_a_simulation_says(tmp_path):
    scenario = demo_scenario(homes=4, days=1)
    [day], [simulated] = scenario.days, simulate(scenario).days
    soak = Soak(scenario, tmp_path)
    soak.live(day)
    figures = soak.figures()
    assert (figures.days, figures.netted, figures.sat_out) == (1, 1, 0)
    bills = sum(home.cooperative_bill.total for home in simulated.homes.values())
    assert float(sum(figures.together)) == approx(float(bills), rel=0.1)
    stated = [resident.cycle.statements(day.date, day.date)[0].alone for resident in soak.residents]
    assert list(map(float, figures.alone)) == approx(list(map(float, stated)), abs=0.02)
    assert min(figures.meter_bytes, figures.chain_bytes) > 50_000
