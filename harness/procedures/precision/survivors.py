"""What the procedures that eliminate systems one by one have in common."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from harness import limits
from harness.arrays import Flags, Ints
from harness.procedures.base import FirstStageSize, Stage
from harness.procedures.sampled import Scripted
from harness.procedures.systems import Systems


class Sequential(Scripted):
    n0: FirstStageSize
    max_per_system: Stage | None = None

    @property
    def cap(self) -> int:
        return self.max_per_system or limits.OBSERVATIONS

    @property
    def needs_true_variances(self) -> bool:
        return getattr(self, "variance", None) == "known"

    @property
    def idle_keys(self) -> tuple[str, ...]:
        return ("n0",) if self.needs_true_variances else ()

    @property
    def first_size(self) -> int:
        """With known variances, sampling starts from one observation."""
        return 1 if self.needs_true_variances else self.n0

    def check(self) -> None:
        self.check_first_stage(self.first_size)


def everyone(systems: Systems) -> Any:
    """Unsigned, so that compiled code need not test each index for counting from the end."""
    return np.arange(systems.k).astype(np.uint32)


def keep(survivors: Ints, dropped: Flags) -> Any:
    """Those that are not dropped, in their order. It reuses the array."""
    size = 0
    for i in survivors:
        survivors[size] = i
        size += not dropped[i]
    return survivors[:size]


def best_of(systems: Systems, survivors: Ints) -> int:
    best = survivors[0]
    for i in survivors:
        if systems.means[i] > systems.means[best]:
            best = i
    return best


def past_boundary(gap: float, error: float, c: float) -> bool:
    """Whether t × gap ≥ g(t) = √((c + ln(t + 1))(t + 1)), where t is 1/`error`, the gap's precision."""
    if gap <= 0 or gap * gap < c * error:  # then the logarithm is not needed
        return False
    return error == 0 or gap * gap >= (c + math.log1p(1 / error)) * (1 + error) * error
