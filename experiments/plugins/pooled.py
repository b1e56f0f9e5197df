"""Paulson's (1964) sequential procedure, for normal output with a common, unknown variance."""

from typing import Annotated

import numpy as np
from pydantic import Field

import harness


@harness.procedure
def pooled(
    systems: harness.Systems,
    *,
    delta: float,
    n0: int,
    p_star: float,
    slope: Annotated[float, Field(gt=0, lt=1)] = 0.25,
) -> int:
    """Drop a system once its sum trails the leader's by more than a − rλ, where λ = `slope` × δ."""
    k, lam = systems.k, slope * delta
    first = systems.sample(n0)  # a row for each system
    df = k * (n0 - 1)
    variance = first.var(axis=1, ddof=1).mean()
    a = variance * df / (2 * (delta - lam)) * (((k - 1) / (1 - p_star)) ** (2 / df) - 1)

    alive, sums, r = np.arange(k), first.sum(axis=1), n0
    while r * lam < a:
        keep = sums >= sums.max() - (a - r * lam)
        alive, sums = alive[keep], sums[keep]
        if len(alive) == 1:
            break
        sums += systems.sample(1, alive)[:, 0]
        r += 1
    return int(alive[sums.argmax()])
