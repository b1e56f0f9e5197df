"""The fully sequential procedures KN, KN+ and KN++ (Goldsman et al., 2002, sections 2.1, 4.2 and 4.3)."""

from __future__ import annotations

import numpy as np

from harness.constants import kim_nelson
from harness.estimators.batched import Estimator
from harness.estimators.batching import Batching, updates
from harness.procedures.base import Outcome, Stage, TwoStage
from harness.procedures.contest import Contest
from harness.procedures.paths import Paths, Steps


class KN(TwoStage):
    """Sample the systems in contention one stage at a time, and drop any that trails another by W_iℓ(r)."""

    name = "KN"

    max_per_system: Stage | None = None

    @property
    def needs_independence(self) -> bool:
        # η shares out the error as a product over the k − 1 comparisons with the best.
        return self.k > 2

    def initialise(self, paths: Paths, *, history: bool = False) -> Steps[Contest]:
        first = yield from paths.first_stage(self.n0, history=history)
        contest = Contest(paths, self.delta, self.n0, self.max_per_system, history=history)
        h2 = kim_nelson(self.k, self.p_star, self.df)
        contest.set_region(h2, first.variances(self.variance_estimator, pairs=True))
        return contest

    def run(self, paths: Paths) -> Steps[Outcome]:
        contest = yield from self.initialise(paths)
        yield from contest.screen()
        return contest.outcome()


class KNPlus(KN):
    """KN with an estimate m0 V_iℓ² of each difference's variance parameter in place of S_iℓ²."""

    name = "KN+"

    estimator: Estimator


class KNPlusPlus(KNPlus):
    """KN+ with its variances, d and h² computed again at every change of the batching sequence."""

    name = "KN++"

    batching: Batching = "B2"
    doubling: bool = True

    def run(self, paths: Paths) -> Steps[Outcome]:
        contest = yield from self.initialise(paths, history=True)
        for r, m in updates(self.n0, self.estimator.m0, self.batching, self.doubling):
            yield from contest.screen(until=r)
            if contest.finished:
                break
            slots = np.where(contest.alive & contest.open[:, None], paths.history.slots, -1)
            variances = self.estimator.estimate(paths.history.sums, slots, r, m, pairs=True)
            contest.set_region(kim_nelson(self.k, self.p_star, self.estimator.df(r, m)), variances)
        return contest.outcome()
