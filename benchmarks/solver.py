"""One home's solve beside cvxpy with Clarabel, DAQP, and quadprog without a warm start.

All get the offers of one negotiation among ten generated homes. Cold is a home's first round,
with building its problem; warm is each later one.
"""

import copy
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.contestants import Clarabel, Daqp, Meterd
from benchmarks.negotiation import recorded_offers
from meterd.home.model import Outlook
from meterd.home.solver import COLD, Offer

CONTESTANTS = {"meterd": Meterd, "cvxpy with Clarabel": Clarabel, "DAQP": Daqp}
TARGET_SPEEDUP = 10
AGREEMENT_WH = 1.0
"""The market rounds a wish to this."""
QUADPROG_EVERY = 8
"""Unaided, it takes half a second at 96 slots, so it gets only a sample of the rounds."""


def timed(function: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    start = time.process_time()
    answer = function(*arguments)
    return answer, (time.process_time() - start) * 1000


def negotiate(kind: type, outlook: Outlook, offers: list[Offer]) -> tuple[np.ndarray, np.ndarray]:
    """Each round's answer and milliseconds."""
    solver, setup_ms = timed(kind, outlook, offers[0].weight)
    answers, ms = map(np.array, zip(*(timed(solver.answer, o) for o in offers), strict=True))
    ms[0] += setup_ms
    return answers, ms


def beside_quadprog(homes: dict[Outlook, list[Offer]]) -> tuple[float, float, float]:
    """Mean milliseconds with and without the warm start, and the widest gap in Wh."""
    samples = []
    for place, (outlook, offers) in enumerate(homes.items()):
        planner = Meterd(outlook, offers[0].weight)
        planner.answer(offers[0])
        for turn, offer in enumerate(offers[1:], place):
            twin = copy.copy(planner._solver)
            wish, warm_ms = timed(planner.answer, offer)
            if turn % QUADPROG_EVERY == 0:
                answer, cold_ms = timed(twin.solve, offer, (COLD,))
                samples.append((warm_ms, cold_ms, np.abs(answer - wish).max() * 1000))
    warm, cold, gaps = np.transpose(samples)
    return warm.mean(), cold.mean(), gaps.max()


def measure(slot_minutes: int) -> bool:
    homes = recorded_offers(slot_minutes)
    first, first_offers = next(iter(homes.items()))
    for kind in CONTESTANTS.values():  # so that no import or first use is timed
        negotiate(kind, first, first_offers[:1])
    runs = [[negotiate(kind, *home) for kind in CONTESTANTS.values()] for home in homes.items()]
    answers, ms = (np.array([[run[part] for run in home] for home in runs]) for part in (0, 1))
    cold, warm = ms[:, :, 0].mean(axis=0), ms[:, :, 1:].mean(axis=(0, 2))
    gaps_wh = np.abs(answers - answers[:, :1]).max(axis=(0, 2, 3)) * 1000
    print(f"{first.day.slots} slots, {len(homes)} homes, {len(first_offers)} rounds")
    print(f"  {'Mean (times meterd)':20}{'cold, ms':>17}{'warm, ms':>17}  widest gap to meterd")
    for at, name in enumerate(CONTESTANTS):
        cells = "".join(f"{mean[at]:9.2f} ({mean[at] / mean[0]:5.2f})" for mean in (cold, warm))
        print(f"  {name:20}{cells}  {gaps_wh[at]:.3f} Wh (target: {AGREEMENT_WH:g})")
    warm_ms, cold_ms, gap_wh = beside_quadprog(homes)
    print(
        f"  On one warm round in {QUADPROG_EVERY}: meterd {warm_ms:.2f} ms, quadprog alone "
        f"{cold_ms:.1f} ms: {cold_ms / warm_ms:.1f} times (target: {TARGET_SPEEDUP}); "
        f"gap {gap_wh:.3f} Wh",
        flush=True,
    )
    return cold_ms / warm_ms >= TARGET_SPEEDUP and max(gap_wh, *gaps_wh) <= AGREEMENT_WH


if __name__ == "__main__":
    met = [measure(slot_minutes) for slot_minutes in (60, 15)]
    sys.exit(not all(met))
