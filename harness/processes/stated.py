"""A problem as papers state it: by each system's own mean. The best may stand anywhere, and may tie."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from harness.arrays import Floats
from harness.processes.formulas import PerSystem
from harness.processes.problem import Draws, Instance, Problem, Purpose, digest_of, require

_ROUNDING = 2 * np.finfo(float).eps


@dataclass(frozen=True, eq=False, kw_only=True)
class StatedProblem(Problem):
    means: PerSystem

    @property
    def has_random_means(self) -> bool:
        return self.means.is_random or bool("sigma" in self.means.names and self.sigmas and self.sigmas.is_random)

    @property
    def in_preference_zone(self) -> bool:
        return bool(self.delta and not self.has_random_means and self.example.good[0].sum() == 1)

    @cached_property
    def scoring(self) -> str:
        flags = b"" if self.is_random else self.example.good.tobytes() + self.example.correct.tobytes()
        return hashlib.sha256(flags or repr(self.delta).encode()).hexdigest()[:8]

    def _law_of_means(self) -> Any:
        if self.is_random:
            return [self.goal, *self._law_of_formula(self.means)]
        return [self.goal, f"{self.example.means[0, 0]:.15g}", digest_of(self.example.distances)]

    def _instance(self, draws: Draws, sigmas: Floats | None, size: int) -> Instance:
        names = self._names(size)
        if "sigma" in self.means.names:
            own = np.array([system.marginal_deviation for system in self.systems[:size]])
            names["sigma"] = own if sigmas is None else sigmas
        means = self.means.values(names, lambda n: draws(Purpose.MEANS, n))
        for place, system in enumerate(self.systems[:size]):
            possible, phrase = system.possible_means(means)
            elsewhere = np.arange(size) != place if len(self.systems) > 1 else False
            require(possible | elsewhere, means, self.means, f"a mean of {system.name} must {phrase}")
        signed = self.sign * means
        best = signed.max(axis=1, keepdims=True)
        # Means that differ by rounding alone tie, and one that is δ behind but for rounding is not good.
        distances, slack = best - signed, _ROUNDING * np.abs(best)
        correct = distances <= slack
        distances[correct] = 0.0
        good = correct | (distances < self.delta * (1 - 1e-9) - slack) if self.delta else correct
        return Instance(means, sigmas, distances, correct, good)
