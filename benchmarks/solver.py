"""Warm rounds beside cold quadprog, over an exchange negotiation of the generated community."""

import copy
import os
import sys
import time
import tracemalloc

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from meterd.home.model import Outlook
from meterd.home.planner import Planner
from meterd.home.solver import COLD, Offer
from meterd.sim.demo import demo_scenario

TARGET_SPEEDUP = 10
AGREEMENT_KWH = 0.001
RELAXATION = 1.5


def timed(seconds, function, *arguments):
    start = time.process_time()
    answer = function(*arguments)
    seconds.append(time.process_time() - start)
    return answer


def negotiate(planners):
    """Each home's seconds in each round, warm and cold, and the largest gap between answers."""
    tariff, hours = planners[0].outlook.tariff, planners[0].outlook.day.slot_hours
    price, weight = tariff.netting_price, 0.45 * np.abs(tariff.import_price).mean() / hours
    targets = previous = np.zeros((len(planners), len(price)))
    warm, cold, gap_kwh = [], [], 0.0
    for _ in range(40):
        twins = [copy.copy(planner._solver) for planner in planners]
        wishes = np.array(
            [
                timed(warm, planner.wish, price, target, weight)
                for planner, target in zip(planners, targets, strict=True)
            ]
        )
        for twin, target, wish in zip(twins, targets, wishes, strict=True):
            answer = timed(cold, twin.solve, Offer(price, target, weight), (COLD,))
            gap_kwh = max(gap_kwh, np.abs(answer - wish).max())
        wishes = wishes.round(3)
        mean = wishes.mean(axis=0)
        if (
            np.abs(mean).mean() <= 0.002 * hours
            and np.abs(wishes - previous).mean() <= 0.005 * hours
        ):
            break
        price = price + RELAXATION * weight * mean
        targets, previous = RELAXATION * (wishes - mean) + (1 - RELAXATION) * targets, wishes
    return np.array(warm), np.array(cold), gap_kwh


def kilobytes_held(outlooks):
    tracemalloc.start()
    planners = [Planner(outlook) for outlook in outlooks]
    for planner in planners:
        planner.standalone()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held / len(planners) / 1e3, peak / 1e3


def measure(slot_minutes):
    scenario = demo_scenario(days=1, slot_minutes=slot_minutes)
    day = scenario.days[0]
    outlooks = [
        Outlook(home, day, scenario.tariffs[day.date], scenario.measured[home.name][day.date])
        for home in scenario.homes
    ]
    planners, first = [Planner(outlook) for outlook in outlooks], []
    for planner in planners:
        timed(first, planner.standalone)
    warm, cold, gap_kwh = negotiate(planners)
    speedup = cold.sum() / warm.sum()
    held_kb, peak_kb = kilobytes_held(outlooks)
    print(
        f"{day.slots} slots, {len(planners)} homes, {len(warm) // len(planners)} rounds\n"
        f"  mean round     warm {warm.mean() * 1e3:.2f} ms, cold {cold.mean() * 1e3:.1f} ms: "
        f"{speedup:.1f} times faster (target {TARGET_SPEEDUP})\n"
        f"  median round   warm {np.median(warm) * 1e3:.2f} ms, "
        f"cold {np.median(cold) * 1e3:.1f} ms\n"
        f"  answers differ by at most {gap_kwh * 1e3:.4f} Wh (target {AGREEMENT_KWH * 1e3:g})\n"
        f"  standalone plan {np.mean(first) * 1e3:.1f} ms\n"
        f"  memory         {held_kb:.0f} kB a planner; peak {peak_kb:.0f} kB for all",
        flush=True,
    )
    return speedup >= TARGET_SPEEDUP and gap_kwh <= AGREEMENT_KWH


if __name__ == "__main__":
    met = [measure(slot_minutes) for slot_minutes in (60, 15)]
    sys.exit(not all(met))
