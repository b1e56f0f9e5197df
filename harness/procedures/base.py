"""What a procedure is.

`run` is a generator over a whole batch of macroreplications, so Python's cost is paid once for the batch.
It asks `Paths` for what it needs and returns an `Outcome`. Larger is always better here, and every array
has a row for each macroreplication and a column for each system.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from harness import limits
from harness.arrays import Flags, Floats, Ints
from harness.constants.roots import check_arguments
from harness.errors import RunError, Undefined
from harness.estimators.batched import SAMPLE_VARIANCE, Estimator
from harness.parameters import Parameters, Positive, Probability
from harness.procedures.paths import Paths, Steps

Systems = Annotated[int, Field(ge=2, le=limits.SYSTEMS)]
FirstStageSize = Annotated[int, Field(ge=2, le=limits.FIRST_STAGE)]
Stage = Annotated[int, Field(ge=1, le=limits.OBSERVATIONS)]
SubsetSize = Annotated[int, Field(ge=1)]


@dataclass
class Outcome:
    selected: Flags
    counts: Ints
    means: Floats  # the statistics that were ranked
    capped: Flags | None = None
    rivals: Ints | None = None  # who eliminated each system, or −1
    regions: list[tuple[int, Floats]] = field(default_factory=list)  # when traced: from stage r, each a_iℓ


class Procedure(Parameters):
    name: ClassVar[str]
    indifference_zone: ClassVar[bool] = True  # P* is promised only where the best leads by δ
    # Raise this when a change alters results, so that stored ones are recomputed.
    revision: ClassVar[int | str] = 1

    k: Systems
    p_star: Probability = 0.95

    @model_validator(mode="after")
    def _defined(self) -> Self:
        check_arguments(self.k, self.p_star)
        self.check()
        return self

    def check(self) -> None:
        """Raise `Undefined` if the keys make no sense together."""

    def keys(self, *, defaults: bool = True) -> dict[str, Any]:
        keys = super().keys(defaults=defaults)
        if isinstance(estimator := keys.get("estimator"), Estimator):
            keys |= {"estimator": estimator.name, **estimator.keys(defaults=defaults)}
        return keys

    @property
    def needs_independence(self) -> bool:
        return True


class InLockstep(Procedure):
    """Its systems advance together, so it can be shown blocks of stages, for many macroreplications at once."""

    @abstractmethod
    def run(self, paths: Paths) -> Steps[Outcome]: ...


class OneAtATime(Procedure):
    """It decides for itself which system to observe next."""

    @abstractmethod
    def choose(self, systems: Any) -> Flags: ...


def check_first_stage(k: int, n: int, key: str = "n0") -> None:
    if k * n > limits.FIRST_STAGE:
        raise ValueError(f"{key} = {n} with k = {k} is past the limit of {limits.FIRST_STAGE:,} on k × {key}")


class TwoStage(InLockstep):
    """A procedure that learns the variances from a first stage of n0 observations."""

    delta: Positive
    n0: FirstStageSize

    def check(self) -> None:
        check_first_stage(self.k, self.n0)
        self.variance_estimator.check(self.n0)
        cap = getattr(self, "max_per_system", None)
        if cap is not None and cap < self.n0:
            raise Undefined(f"max_per_system = {cap} is less than n0 = {self.n0}")

    @property
    def variance_estimator(self) -> Estimator:
        """The `estimator` key, where there is one; otherwise S², which is BM with batches of one."""
        return getattr(self, "estimator", SAMPLE_VARIANCE)

    @property
    def df(self) -> float:
        return self.variance_estimator.df(self.n0, self.variance_estimator.m0)


def sample_sizes(wanted: Floats | float, least: int, cap: int | None = None) -> Ints:
    """max(least, ⌈wanted⌉), up to any cap."""
    sizes = np.clip(np.ceil(wanted), least, cap or np.inf)
    if not np.all(sizes <= limits.OBSERVATIONS):
        raise RunError(
            f"the procedure asks for {np.max(sizes):.3g} observations of one system, past the limit of "
            f"{limits.OBSERVATIONS:.0e}; raise delta, or give its variance estimate more degrees of freedom"
        )
    return sizes.astype(np.int64)
