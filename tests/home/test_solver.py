import numpy as np
import pytest
import quadprog

from meterd.errors import InputError, MeterdError
from meterd.home.model import Battery
from meterd.home.planner import Planner
from tests.home.homes import hours, outlook

HOME = outlook(battery=Battery(10, 5, 5, 0.9, 0, 0), import_price=hours({18: 0.5}, 0.2))


def refuse(answer):
    raise ValueError("constraints are inconsistent, no solution")


FAULTS = [refuse, lambda answer: answer - 50, lambda answer: answer * np.nan]


def spoil(monkeypatch, fault, calls):
    solve, made = quadprog.solve_qp, []

    def spoiled(*problem):
        answer, *rest = solve(*problem)
        made.append(answer)
        return (fault(answer) if len(made) <= calls else answer), *rest

    monkeypatch.setattr(quadprog, "solve_qp", spoiled)


@pytest.mark.parametrize("calls", [1, 2, 3])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_or_wrong_answer_is_solved_again(monkeypatch, fault, calls):
    spoil(monkeypatch, fault, calls)
    assert Planner(HOME).standalone().cost == pytest.approx(0.2 * (23 + 1 / 0.81), abs=1e-4)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_solver_that_always_fails_is_reported_and_not_blamed_on_the_input(monkeypatch, fault):
    spoil(monkeypatch, fault, calls=np.inf)
    with pytest.raises(MeterdError, match='home "no-7" on 2024-06-03: the solver') as caught:
        Planner(HOME).standalone()
    assert not isinstance(caught.value, InputError)
