"""The procedure for unequal variances that samples each system at its own pace (Hong, 2006)."""

from __future__ import annotations

from typing import Literal

import numpy as np

from harness import constants
from harness.parameters import Positive
from harness.procedures.precision.survivors import Sequential, best_of, everyone, keep
from harness.procedures.sampled import FIRST_STAGE, Call, first_stage
from harness.procedures.systems import Systems


def apart(gap: float, error: float, a: float, delta: float) -> bool:
    """For the one that trails, τ(X̄_i − X̄_j) < min(0, δτ/2 − a), divided through by τ = 1/(S_i²/n_i + S_j²/n_j)."""
    return abs(gap) > a * error - delta / 2 and gap != 0


def own_pace(systems: Systems, n0: int, a: float, delta: float, cap: int) -> tuple[int, bool]:
    first_stage(systems, n0, FIRST_STAGE)
    s, errors = np.sqrt(systems.variances), systems.variances / n0
    survivors, dropped, paces = everyone(systems), np.zeros(systems.k, np.bool_), n0 / s
    for i in survivors:
        for j in survivors:
            gap = systems.means[i] - systems.means[j]
            dropped[i] |= gap < 0 and apart(gap, errors[i] + errors[j], a, delta)
    survivors = keep(survivors, dropped)
    while len(survivors) > 1:
        z, pace = survivors[0], paces[survivors[0]]
        for i in survivors:  # the smallest n_i/S_i, then the smallest S_i
            if paces[i] <= pace and (paces[i] < pace or s[i] < s[z]):
                z, pace = i, paces[i]
        if 4 * a * errors[z] < delta:  # then every pair's region may have closed on a tie
            widest = 0.0
            for i in survivors:
                widest = max(widest, errors[i])
            if 4 * a * widest < delta:
                break
        if systems.counts[z] >= cap:
            return best_of(systems, survivors), True
        systems.observe(z)
        errors[z], paces[z], any_dropped = systems.variances[z] / systems.counts[z], systems.counts[z] / s[z], False
        mean, error = systems.means[z], errors[z]
        for i in survivors:  # only the pairs with z have changed
            if apart(systems.means[i] - mean, errors[i] + error, a, delta):
                dropped[i if systems.means[i] < mean else z] = any_dropped = True
        if any_dropped:
            survivors = keep(survivors, dropped)
    return best_of(systems, survivors), False


class UVP(Sequential):
    name = "UVP"

    delta: Positive
    uvp_constant: Literal["lower", "exact", "upper"] = "lower"

    def steps(self) -> Call:
        a = constants.uvp(self.k, self.p_star, self.n0 - 1, self.uvp_constant, self.delta)
        return Call(own_pace, (self.n0, a, self.delta, self.cap))
