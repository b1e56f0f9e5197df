"""Parallel adaptive survivor selection, in its bisection form bi-PASS (Pei, Nelson and Hunter, 2022)."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from harness.parameters import Positive
from harness.procedures.base import Stage
from harness.procedures.precision.survivors import Sequential, best_of, everyone, keep, past_boundary
from harness.procedures.sampled import FIRST_STAGE, Call, first_stage
from harness.procedures.systems import Systems, average


def against_standard(systems: Systems, n0: int, batch: int, c: float, cap: int) -> tuple[int, bool]:
    """The standard is the mean of the survivors' means. With t = n/S_i², drop i if t(X̄_i − standard) ≤ −g(t)."""
    first_stage(systems, n0, FIRST_STAGE)
    survivors, dropped, n = everyone(systems), np.zeros(systems.k, np.bool_), n0
    while True:
        origin, excess = systems.means[survivors[0]], 0.0
        for i in survivors:
            excess += systems.means[i] - origin
        standard = excess / len(survivors)
        for i in survivors:
            dropped[i] = past_boundary(standard - (systems.means[i] - origin), systems.variances[i] / n, c)
        survivors = keep(survivors, dropped)
        if len(survivors) == 1 or n == cap:
            return best_of(systems, survivors), len(survivors) > 1
        more = min(batch, cap - n)
        for i in survivors:
            average(systems, i, more)
        n += more


class PASS(Sequential):
    """It has no P*. It limits the expected share of good systems that are dropped."""

    name = "PASS"
    takes_many_systems = True
    formula_has_units = True  # g adds 1 to t

    max_per_system: Stage = 1000
    batch: Annotated[int, Field(ge=1, le=10**9)] = 10
    pass_c: Positive = 8.6

    @property
    def takes_p_star(self) -> bool:
        return False

    def steps(self) -> Call:
        return Call(against_standard, (self.n0, self.batch, self.pass_c, self.cap))
