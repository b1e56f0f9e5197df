"""Screening to the best, alone and before Rinott's second stage (Nelson, Swann, Goldsman and Song, 2001)."""

from __future__ import annotations

import numpy as np

from harness import constants, kernels
from harness.arrays import Flags, Floats
from harness.estimators.batched import SAMPLE_VARIANCE
from harness.parameters import Positive
from harness.procedures.base import Outcome, TwoStage, sample_sizes
from harness.procedures.paths import FirstStage, Paths, Steps


def screened(paths: Paths, first: FirstStage, t: float, delta: float) -> Steps[tuple[Flags, Floats]]:
    """Keep i if X̄_i ≥ X̄_j − max(0, t √((S_i² + S_j²)/n0) − δ) for all j."""
    n0, kept = first.values.shape[2], np.empty(paths.shape, bool)
    means = yield from paths.means(np.full(paths.shape, n0))  # from plain sums, so that whole numbers tie exactly
    kernels.unbeaten(means, first.variances(SAMPLE_VARIANCE) / n0, np.argsort(-means, axis=1), t, delta, kept)
    return kept, means


class STB(TwoStage):
    """One stage, and a subset that holds the best. With no δ it does so whatever the means."""

    name = "STB"
    takes_many_systems = True

    delta: Positive | None = None  # type: ignore[assignment]

    @property
    def promises_everywhere(self) -> bool:
        return self.delta is None

    def run(self, paths: Paths) -> Steps[Outcome]:
        first = yield from paths.first_stage(self.n0)
        kept, means = yield from screened(paths, first, constants.stb(self.k, self.p_star, self.df), self.delta or 0.0)
        return Outcome(kept, np.full(paths.shape, self.n0), means)


class NSGS(TwoStage):
    """Half of the error goes to the screening, and half to Rinott's second stage on those that stay."""

    name = "NSGS"
    takes_many_systems = True

    def run(self, paths: Paths) -> Steps[Outcome]:
        t, h = constants.nsgs(self.k, self.p_star, self.df)
        first = yield from paths.first_stage(self.n0)
        kept, _ = yield from screened(paths, first, t, self.delta)
        contested = kept & (kept.sum(axis=1, keepdims=True) > 1)
        counts = sample_sizes(contested * (h / self.delta) ** 2 * first.variances(SAMPLE_VARIANCE), self.n0)
        means = yield from paths.means(counts)
        return Outcome(paths.top(np.where(kept, means, -np.inf)), counts, means)
