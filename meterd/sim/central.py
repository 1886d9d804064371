"""The paper's centralised problem: what one planner with every home's private data reaches."""

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from meterd.errors import InputError, MeterdError
from meterd.home.affine import Affine
from meterd.home.feasibility import check_outlook
from meterd.home.model import Outlook
from meterd.home.planner import Planner
from meterd.home.problem import Problem


def require_solver() -> None:
    """Refuse, before any work is done, if the optional sparse solver is missing."""
    for module in ("clarabel", "scipy.sparse"):
        try:
            importlib.import_module(module)
        except ImportError:
            raise InputError(
                "The centralised problem needs Clarabel and SciPy, which are optional. "
                'To install them, run this in meterd\'s checkout: pip install -e ".[central]"'
            ) from None


def central_cost(outlooks: Sequence[Outlook]) -> float:
    """The least total cost of the homes' day, with trades that add up to zero in each slot."""
    require_solver()
    import clarabel
    from scipy import sparse

    def matrix(amount: Affine, variables: int) -> Any:
        entries = amount.values, (amount.rows, amount.columns)
        return sparse.csc_array(entries, shape=(len(amount), variables))

    for outlook in outlooks:
        check_outlook(outlook)
    problems = [Problem(outlook) for outlook in outlooks]
    programs = [problem.program for problem in problems]
    squares = sparse.block_diag([matrix(each.squares, each.size) for each in programs], "csc")
    limits = sparse.block_diag([matrix(each.limits, each.size) for each in programs], "csc")
    trades = sparse.hstack([matrix(each.trade, each.program.size) for each in problems])
    linear = np.concatenate(
        [each.linear + each.squares.gradient(each.squares.constant, each.size) for each in programs]
    )
    upper = np.concatenate([each.upper for each in programs])
    identity, capped = sparse.eye_array(len(upper), format="csr"), np.isfinite(upper)
    rows = sparse.vstack([trades, limits, -identity, identity[capped]], "csc")
    sides = [
        -sum(each.trade.constant for each in problems),
        *(-each.limits.constant for each in programs),
        *(-each.lower for each in programs),
        upper[capped],
    ]

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    slots, price = trades.shape[0], problems[0].typical_price
    solution = clarabel.DefaultSolver(
        sparse.triu(squares.T @ squares / price, format="csc"),
        linear / price,
        rows,
        np.concatenate(sides),
        [clarabel.ZeroConeT(slots), clarabel.NonnegativeConeT(rows.shape[0] - slots)],
        settings,
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        for outlook in outlooks:
            Planner(outlook).standalone()  # names the home, if one is the cause
        raise MeterdError(
            f"{outlooks[0].day.date}: Clarabel did not solve the centralised problem "
            f"({solution.status}). Run without --central."
        )
    parts = np.split(np.array(solution.x), np.cumsum([each.size for each in programs])[:-1])
    return sum(each.cost(x) for each, x in zip(programs, parts, strict=True))
