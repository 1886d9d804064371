"""Homes' planners in worker processes, so that a large community's solves use every core.

An agent acts on where the day stands, so it can be stopped at a solve and simply run again later.
Meanwhile the other homes hand in theirs.
"""

import multiprocessing
import os
import pickle
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from meterd.chain.account import Account
from meterd.chain.ledger import Ledger, Participant
from meterd.home.model import Outlook
from meterd.home.planner import Planner
from meterd.sim.engine import Engine

SOLVE_S = 0.2
"""How long a home lets the others go first."""

_planners: dict[str, Planner] = {}


class Solving(Exception):
    """The solve has been handed in. Ask again for its answer."""


class Solvers:
    """A home keeps to one worker, where its planner stays warm. It plans one day only."""

    def __init__(self) -> None:
        fresh = multiprocessing.get_context("spawn")
        self._workers = [ProcessPoolExecutor(1, fresh) for _ in range(os.cpu_count() or 1)]
        self._planners: dict[str, FarPlanner] = {}
        self.pids = [worker.submit(os.getpid).result() for worker in self._workers]

    def planner(self, outlook: Outlook) -> Any:
        name, worker = outlook.home.name, self._workers[len(self._planners) % len(self._workers)]
        if name not in self._planners:
            worker.submit(_begin, outlook)
            self._planners[name] = FarPlanner(outlook, worker)
        return self._planners[name]

    def close(self) -> None:
        for worker in self._workers:
            worker.shutdown()


class FarPlanner:
    def __init__(self, outlook: Outlook, worker: ProcessPoolExecutor) -> None:
        self.outlook = outlook
        self._worker = worker
        self._latest: dict[str, tuple[bytes, Future[Any]]] = {}
        self.standalone = partial(self._solve, "standalone")
        self.wish = partial(self._solve, "wish")
        self.with_trade = partial(self._solve, "with_trade")

    def _solve(self, method: str, *arguments: object) -> Any:
        question = pickle.dumps(arguments)
        if method in self._latest and self._latest[method][0] == question:
            return self._latest[method][1].result()
        answer = self._worker.submit(_answer, self.outlook.home.name, method, question)
        self._latest[method] = question, answer
        raise Solving


@dataclass(frozen=True)
class PatientEngine:
    """An engine that calls a participant again when its solve has had some time."""

    engine: Engine

    def __getattr__(self, name: str) -> Any:
        return getattr(self.engine, name)

    def join(self, account: Account, start: Callable[[Ledger], Participant], *, thin: bool) -> None:
        self.engine.join(account, lambda ledger: _Patient(start(ledger)), thin=thin)


@dataclass(frozen=True)
class _Patient:
    participant: Participant

    def advance(self, now: float) -> float | None:
        try:
            return self.participant.advance(now)
        except Solving:
            return now + SOLVE_S


def _begin(outlook: Outlook) -> None:
    _planners[outlook.home.name] = Planner(outlook)


def _answer(name: str, method: str, question: bytes) -> object:
    return getattr(_planners[name], method)(*pickle.loads(question))
