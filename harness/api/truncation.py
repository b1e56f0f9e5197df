"""The search for the smallest truncation point at which BKS or BKS2 keeps P*."""

from __future__ import annotations

import bisect
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from harness.analysis.coverage import p_values
from harness.analysis.estimates import measures
from harness.errors import InputError, RunError
from harness.grid.grid import Grid
from harness.procedures.bechhofer import BKS
from harness.scheduling import local
from harness.scheduling.backlog import Backlog


@dataclass(frozen=True)
class Truncation:
    """`low` to `high` is a 95% interval for `truncation`. `high` is `None` if the run cannot bound it."""

    truncation: int
    low: int
    high: int | None
    pcs: float
    pcs_se: float


def smallest_truncation(
    *,
    delta: float,
    p_star: float = 0.95,
    k: int | None = None,
    levels_a: int | None = None,
    levels_b: int | None = None,
    delta_b: float | None = None,
    sigma: float = 1.0,
    macroreplications: int = 100_000,
    seed: int = 0,
) -> Truncation:
    """By bisection in the slippage configuration, with every candidate run on the same paths.

    The interval holds the truncation points whose PCS cannot be told from P*.
    """
    given = {"k": k, "levels_a": levels_a, "levels_b": levels_b, "delta_b": delta_b}
    keys: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    keys |= {"process": "normal", "sigma": sigma, "delta": delta, "p_star": p_star, "seed": seed}
    keys |= {"procedure": "BKS2" if levels_b else "BKS", "macroreplications": macroreplications}
    cells = list(Grid(keys).cells.values())
    if len(cells) > 1:
        raise InputError("smallest_truncation takes one value of each key")

    @cache
    def at(truncation: int) -> dict[str, float]:
        grid = Grid(keys | {"truncation": truncation})
        backlog = Backlog({cell: [range(macroreplications)] for cell in grid.cells.values()}, 0)
        parts = {}
        for ticket, result in local.in_process(backlog):
            assert not isinstance(result, str)
            parts[backlog.settle(ticket, result)[1]] = result.rows[0]
        return measures(np.concatenate([parts[first] for first in sorted(parts)]))

    procedure = cells[0].procedure
    assert isinstance(procedure, BKS)
    # No rule that stops sooner than the single-stage one can beat it.
    stages = range(procedure.single_stage_size, 5 * procedure.single_stage_size + 10)

    # By exact tests: near PCS 1, Wilson's interval would rule out too much.
    def may_keep(pcs: float) -> bool:
        return bool(p_values(pcs, macroreplications, p_star) > 0.025)

    def surely_keeps(pcs: float) -> bool:
        return bool(p_values(1 - pcs, macroreplications, 1 - p_star) <= 0.025)

    places = [
        bisect.bisect_left(stages, True, key=lambda stage: keeps(at(stage)["pcs"]))
        for keeps in (lambda pcs: pcs >= p_star, may_keep, surely_keeps)
    ]
    best, low, high = (stages[place] if place < len(stages) else None for place in places)
    if best is None or low is None:
        raise RunError(f"no truncation up to {stages[-1]:,} reached P* in this run; raise macroreplications")
    return Truncation(best, min(low, best), high and max(high, best), at(best)["pcs"], at(best)["pcs_se"])
