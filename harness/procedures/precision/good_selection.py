"""The good selection procedure (Ni, Ciocan, Henderson and Hunter, 2017)."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from harness import constants
from harness.arrays import Floats, Ints
from harness.parameters import Positive
from harness.procedures.base import Measure
from harness.procedures.precision.survivors import Sequential, best_of, keep
from harness.procedures.sampled import FIRST_STAGE, Call, first_stage
from harness.procedures.systems import Systems, average


def screen(systems: Systems, survivors: Ints, final: Floats, bound: float) -> Ints:
    """Drop i if (X̄_i − X̄_j)/(S_i²/n_i + S_j²/n_j) < −η √(ν/(f_i + f_j)). `bound` is η √ν."""
    errors, dropped = systems.variances / systems.counts, np.zeros(systems.k, np.bool_)
    best = best_of(systems, survivors)
    for i in survivors:
        for place in range(-1, len(survivors)):
            j = best if place < 0 else survivors[place]  # the likeliest to drop it comes first
            gap, error = systems.means[j] - systems.means[i], errors[i] + errors[j]
            if gap > 0 and (error == 0 or gap * math.sqrt(final[i] + final[j]) > bound * error):
                dropped[i] = True
                break
    return keep(survivors, dropped)


def bring_to(systems: Systems, i: int, wanted: float, cap: int) -> bool:
    """Return whether the cap kept it short."""
    more = math.ceil(min(wanted, cap)) - systems.counts[i]
    if more > 0:
        average(systems, i, more)
    return wanted > cap


def good_selection(
    systems: Systems, n0: int, batch: int, rounds: int, eta: float, size: float, cap: int
) -> tuple[int, bool]:
    """Screen after the first stage and after each round, then give those that stay Rinott's N_i = `size` × S_i²."""
    first_stage(systems, n0, FIRST_STAGE)
    s, bound, capped = np.sqrt(systems.variances), eta * math.sqrt(n0 - 1), False
    batches = np.ceil(s * (batch * (1 - 1e-12) / (s.mean() or 1.0)))
    final = systems.variances / (n0 + rounds * batches)
    survivors = screen(systems, np.arange(systems.k), final, bound)
    for r in range(1, rounds + 1):
        if len(survivors) == 1:
            break
        for i in survivors:
            capped |= bring_to(systems, i, n0 + r * batches[i], cap)
        survivors = screen(systems, survivors, final, bound)
    for i in survivors if len(survivors) > 1 else survivors[:0]:
        capped |= bring_to(systems, i, size * systems.variances[i], cap)
    return best_of(systems, survivors), capped


class GSP(Sequential):
    name = "GSP"
    indifference_zone = False

    delta: Positive
    batch: Annotated[int, Field(ge=1, le=10**9)] = 100
    rounds: Annotated[int, Field(ge=0, le=10**6)] = 10

    @property
    def promised_measure(self) -> Measure:
        return "pgs"

    def steps(self) -> Call:
        eta, h = constants.gsp(self.k, self.p_star, self.n0 - 1)
        return Call(good_selection, (self.n0, self.batch, self.rounds, eta, (h / self.delta) ** 2, self.cap))
