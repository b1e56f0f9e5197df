"""Successive rejects (Audibert, Bubeck and Munos, 2010)."""

from __future__ import annotations

import math

import numpy as np

from harness.procedures.sampled import Call, WithinBudget
from harness.procedures.systems import Systems, average


def rejects(systems: Systems, budget: int, c: float) -> tuple[int, bool]:
    """With s systems left, bring each to ⌈(B − k)/(c s)⌉ observations, and drop the worst mean."""
    survivors = np.arange(systems.k)
    for size in range(systems.k, 1, -1):
        wanted, worst = math.ceil((budget - systems.k) / (c * size) * (1 - 1e-13)), 0
        for place in range(size):
            i = survivors[place]
            if wanted > systems.counts[i]:
                average(systems, i, wanted - systems.counts[i])
            if systems.means[i] <= systems.means[survivors[worst]]:
                worst = place
        for place in range(worst, size - 1):
            survivors[place] = survivors[place + 1]
    return survivors[0], False


class SR(WithinBudget):
    name = "SR"

    def check(self) -> None:
        self.check_budget(self.k + 1, "k + 1")

    def steps(self) -> Call:
        return Call(rejects, (self.budget, 0.5 + math.fsum(1 / i for i in range(2, self.k + 1))))
