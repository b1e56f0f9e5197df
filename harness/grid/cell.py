"""A cell: one procedure, fully set, on one problem."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from harness import limits
from harness.errors import InputError
from harness.grid.setting import Setting
from harness.parameters import Parameters, between, show
from harness.plugins import fingerprints
from harness.procedures.base import Procedure
from harness.processes.configurations import RandomGaps
from harness.processes.problem import Problem

Count = Annotated[int, Field(ge=1, le=limits.ROWS)]


class Effort(Parameters):
    """The keys that say how a cell is sampled, and so are no part of its id."""

    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] = 0
    macroreplications: Count | None = None
    target_se: Annotated[float, between(0, 0.5)] | None = None
    layers: tuple[Count, ...] = ()

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.macroreplications and self.target_se:
            raise ValueError("give macroreplications or target_se, not both")
        return self

    def total(self, p_star: float) -> int:
        """With `target_se`, the size comes from P* and not from results, which keeps the coverage test exact."""
        groups = math.prod(self.layers)
        if self.target_se:
            wanted = p_star * (1 - p_star) / max(self.target_se, 1e-9) ** 2
            total = groups * max(1, math.ceil(round(wanted / groups, 6)))
        else:
            total = groups * (self.macroreplications or 1000)
        if total > limits.ROWS:
            key = "target_se" if self.target_se else "layers"
            raise InputError(f"{key} = {show(getattr(self, key))} takes more rows than the limit of {limits.ROWS:,}")
        return total


def _canonical(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_canonical(part) for part in value]
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower() if isinstance(value, int) else value


@dataclass(frozen=True, eq=False)
class Cell:
    setting: Setting
    procedure: Procedure
    seed: int
    macroreplications: int  # in all, across any layers
    layers: tuple[int, ...]

    @property
    def problem(self) -> Problem:
        return self.setting.problem

    @property
    def keys(self) -> dict[str, Any]:
        return {**self.setting.keys, "procedure": self.procedure.name, **self.procedure.keys()}

    @cached_property
    def id(self) -> str:
        """It begins with a letter, so that no spreadsheet takes it for a number."""
        keys = {**self.setting.distinctive_keys, **self.procedure.keys(defaults=False)}
        keys["procedure"] = self.procedure.name
        for key in ("process", "layout", "configuration", "procedure", "estimator"):
            if key in keys:
                keys[key] = keys[key].lower()
        plain = {key: _canonical(value) for key, value in keys.items()}
        return "c" + fingerprints.digest(json.dumps(plain, sort_keys=True, default=repr))[:13]

    @property
    def parts(self) -> list[Any]:
        """The processes, the procedure and any estimator: all that has code behind it."""
        estimator = getattr(self.procedure, "estimator", None)
        return [*self.problem.systems, self.procedure, *([estimator] if estimator else [])]

    @property
    def is_plugged_in(self) -> bool:
        return any(isinstance(part.revision, str) for part in self.parts)

    @property
    def lacks_independence(self) -> bool:
        return self.problem.crn and self.procedure.needs_independence

    @property
    def is_random(self) -> bool:
        return isinstance(self.problem.gaps, RandomGaps)

    @property
    def nominal(self) -> float | None:
        """P*, where the procedure takes it or the grid states it."""
        return self.procedure.p_star

    @property
    def is_promised(self) -> bool:
        """Whether the procedure claims P* for these means."""
        if not self.procedure.indifference_zone:
            return True
        problem = self.problem
        lead_b = min(problem.gaps_b[1:], default=math.inf) * (problem.delta_b or 1)
        return problem.in_preference_zone and (hasattr(self.procedure, "delta_b") or lead_b >= problem.delta)

    @property
    def held_to(self) -> Literal["pcs", "pgs"] | None:
        """The measure that `check` tests against `nominal`, if any."""
        if self.nominal is None:
            return None
        return "pgs" if self.is_random else "pcs" if self.is_promised else None

    @property
    def why_untested(self) -> str:
        """Why `held_to` is None."""
        if self.nominal is None:
            return "the procedure promises no P*, and the grid states no p_star"
        return "the best leads by less than δ, so the procedure promises nothing here"

    def __str__(self) -> str:
        keys = {"procedure": self.procedure.name, **self.procedure.keys(defaults=False)}
        keys |= self.setting.distinctive_keys | {"configuration": self.setting.configuration}
        shown = {key: f"{value:.4g}" if isinstance(value, float) else value for key, value in keys.items()}
        return f"{self.id} ({', '.join(f'{key}={value}' for key, value in shown.items())})"
