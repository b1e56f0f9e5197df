"""Selection with no indifference zone (Fan, Hong and Nelson, 2016)."""

from __future__ import annotations

import math

import numpy as np

from harness import constants
from harness.arrays import Floats, Ints
from harness.parameters import Positive
from harness.procedures.precision.survivors import Sequential, best_of, everyone, keep, past_boundary
from harness.procedures.sampled import Call
from harness.procedures.systems import Systems, sample_each


def settled(survivors: Ints, squares: Floats, most: float) -> bool:
    for x in range(len(survivors)):
        for j in survivors[x + 1 :]:
            if squares[survivors[x], j] > most:
                return False
    return True


def zone_free(systems: Systems, n0: int, c: float, horizon: float, cap: int) -> tuple[int, bool]:
    """At stage n, with τ = n/S_ij²(n), drop i if τ(X̄_i − X̄_j) ≤ −g(τ). Stop too once every pair has τ ≥ T."""
    survivors, dropped, surprises = everyone(systems), np.zeros(systems.k, np.bool_), np.empty(systems.k)
    squares = np.zeros((systems.k, systems.k))  # (n − 1) S_ij², for i < j, by Welford's update
    sample_each(systems, 1)
    for n in range(2, cap + 1):
        for i in survivors:
            before = systems.means[i]
            surprises[i] = systems.observe(i) - before
        weight, scale = (n - 1) / n, 1 / (n * (n - 1.0))
        for x in range(len(survivors)):
            i = survivors[x]
            for j in survivors[x + 1 :]:
                squares[i, j] += weight * (surprises[i] - surprises[j]) ** 2
                gap = systems.means[i] - systems.means[j]
                if n >= n0 and past_boundary(abs(gap), squares[i, j] * scale, c):
                    dropped[j if gap > 0 else i] = True
        survivors = keep(survivors, dropped)
        if n >= n0 and settled(survivors, squares, 1 / (horizon * scale)):
            return best_of(systems, survivors), False
    return best_of(systems, survivors), True


class FHN(Sequential):
    name = "FHN"
    formula_has_units = True  # g adds 1 to τ

    delta: Positive | None = None
    tolerance: bool = True

    def check(self) -> None:
        super().check()
        if self.tolerance and self.delta is None:
            raise ValueError("delta is required by FHN, unless tolerance = false")

    @property
    def promises_everywhere(self) -> bool:
        return not self.tolerance

    @property
    def needs_independence(self) -> bool:
        return False

    def stops_on_ties(self, *, same_paths: bool) -> bool:
        return self.tolerance or self.max_per_system is not None

    def steps(self) -> Call:
        c = constants.fhn(self.k, self.p_star)
        horizon = constants.fhn_horizon(c, self.delta) if self.tolerance and self.delta else math.inf
        return Call(zone_free, (self.n0, c, horizon, self.cap))
