"""A user's function as a procedure."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

import numpy as np

from harness.arrays import Flags
from harness.errors import RunError
from harness.estimators.batched import Estimator
from harness.estimators.functions import apply
from harness.parameters import Positive
from harness.plugins.models import PluginModel, Recipe
from harness.plugins.systems import Systems, indices
from harness.procedures.base import FirstStageSize, OneAtATime


class PluginProcedure(PluginModel, OneAtATime):
    leading = ("systems",)
    standard: ClassVar[dict[str, Any]] = {
        "k": int,
        "p_star": float,
        "delta": Positive,
        "delta_b": Positive,
        "levels_a": int,
        "levels_b": int,
        "n0": FirstStageSize,
        "estimator": Estimator,
    }

    @classmethod
    def traits(cls, recipe: Recipe) -> dict[str, Any]:
        return {"indifference_zone": recipe.plugin.options.get("indifference_zone", True)}

    def check(self) -> None:
        if {"estimator", "n0"} <= (keys := self.arguments).keys():
            keys["estimator"].check(keys["n0"])

    @property
    def needs_independence(self) -> bool:
        return self.recipe.plugin.options.get("needs_independence", True)

    def choose(self, systems: Systems) -> Flags:
        keys = self.arguments
        if "estimator" in keys:
            keys["estimator"] = partial(apply, keys["estimator"])
        choice = self.call(self.recipe.plugin.function, systems, **keys)
        selected = np.zeros(self.k, bool)
        try:
            selected[indices(choice, self.k)] = True
        except (IndexError, ValueError):
            raise RunError(
                f"the procedure {self.name} returned {choice!r}, but must return an index from 0 to "
                f"{self.k - 1}, a list of them, or a mask"
            ) from None
        return selected
