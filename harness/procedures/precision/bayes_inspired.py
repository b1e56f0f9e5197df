"""The Bayes-inspired indifference-zone procedure (Frazier, 2014)."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from harness.arrays import Ints
from harness.constants.roots import error_of_each
from harness.parameters import Positive
from harness.procedures.base import Measure
from harness.procedures.precision.survivors import Sequential, best_of, everyone, keep
from harness.procedures.sampled import VARIANCES, Call, first_stage
from harness.procedures.systems import Systems


def posterior(systems: Systems, survivors: Ints, delta: float) -> tuple[float, float, int]:
    """With q_i ∝ exp(δ X̄_i Σn/Σv): the largest q, the smallest, and the system that has the smallest."""
    n = v = total = 0.0
    highest, lowest, worst = -math.inf, math.inf, survivors[0]
    for i in survivors:
        n, v = n + systems.counts[i], v + systems.variances[i]
        highest = max(highest, systems.means[i])
        if systems.means[i] <= lowest:
            lowest, worst = systems.means[i], i
    if v == 0:  # constant output leaves nothing to learn
        return 1.0, 1.0, worst
    rate = delta * n / v
    for i in survivors:
        total += math.exp(rate * (systems.means[i] - highest))
    return 1 / total, math.exp(rate * (lowest - highest)) / total, worst


def bayes_inspired(
    systems: Systems, n0: int, variance: int, delta: float, p: float, beta: float, cap: int
) -> tuple[int, bool]:
    first_stage(systems, n0, variance)
    survivors, dropped = everyone(systems), np.zeros(systems.k, np.bool_)
    v, n = systems.variances, systems.counts
    while True:
        largest, smallest, worst = posterior(systems, survivors, delta)
        if largest >= p:
            return best_of(systems, survivors), False
        while smallest <= beta:
            p, dropped[worst] = p / (1 - smallest), True
            survivors = keep(survivors, dropped)
            largest, smallest, worst = posterior(systems, survivors, delta)
        if smallest == 1:
            return best_of(systems, survivors), False
        z = survivors[0]
        for i in survivors:  # the smallest n_i/v_i, then the smallest v_i
            if n[i] * v[z] < n[z] * v[i] * (1 + 1e-12 if v[i] < v[z] else 1 - 1e-12):
                z = i
        if n[z] >= cap:
            return best_of(systems, survivors), True
        pace = (n[z] + 1) / v[z] * (1 - 1e-12)
        for i in survivors:
            for _ in range(min(math.ceil(v[i] * pace), cap) - n[i]):
                systems.observe(i)


class BIZ(Sequential):
    name = "BIZ"

    delta: Positive
    variance: Literal["updated", "known"] = "updated"

    @property
    def promised_measure(self) -> Measure | None:
        return "pcs" if self.variance == "known" else None

    def stops_on_ties(self, *, same_paths: bool) -> bool:
        return not same_paths or self.max_per_system is not None

    def steps(self) -> Call:
        beta = error_of_each(self.k, self.p_star)
        return Call(
            bayes_inspired, (self.first_size, VARIANCES[self.variance], self.delta, self.p_star, beta, self.cap)
        )
