"""Any procedure on a user's own systems. It is the same code that the harness evaluates."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from harness.selection.outcomes import Aim, outcome_of, procedure_for
from harness.selection.sources import OwnSource, named


class Elimination(NamedTuple):
    system: Hashable
    stage: int
    by: Hashable


@dataclass(frozen=True)
class Selection:
    """If the data end before the procedure does, nothing is `selected`, and `needed` says how many more."""

    selected: list[Any]  # the best mean first
    means: dict[Any, float]  # those that were ranked: for DD, KL and RE, weighted ones
    counts: dict[Any, int]
    eliminations: list[Elimination] = field(default_factory=list)
    needed: dict[Any, int] = field(default_factory=dict)
    capped: bool = False

    @property
    def best(self) -> Any:
        return self.selected[0] if self.selected else None


def select(
    systems: Any, procedure: Any, *, goal: Literal["max", "min"] = "max", seed: int = 0, **keys: Any
) -> Selection:
    """Run a procedure, set by the same keys as in a grid, on `systems`.

    `systems` is a list or a dict of functions that return one observation, or of iterators. No observation
    is asked for unless it is used. It may also be data so far: sequences, or a data frame's columns.
    `seed` breaks exact ties. `n0` is 24 unless it is given.
    """
    aim, source = Aim.build({"goal": goal, "seed": seed}), OwnSource(named(systems))
    outcome, wanted = outcome_of(procedure_for(procedure, keys, source), source, aim)
    names, means, counts = source.names, outcome.means[0], outcome.counts[0].tolist()
    rivals = [] if outcome.rivals is None else outcome.rivals[0].tolist()
    eliminations = [Elimination(names[i], counts[i], names[by]) for i, by in enumerate(rivals) if by >= 0]
    needed = {}
    if wanted is not None and source.available is not None:
        needed = dict(zip(names, (wanted - source.available).clip(0).tolist(), strict=True))
    return Selection(
        [names[i] for i in np.argsort(-means, kind="stable") if outcome.selected[0, i] and not needed],
        dict(zip(names, (aim.sign * means + 0.0).tolist(), strict=True)),
        dict(zip(names, counts, strict=True)),
        sorted(eliminations, key=lambda elimination: elimination.stage),
        needed,
        outcome.capped is not None and bool(outcome.capped[0]) and not needed,
    )
