"""The stopping rules of Branke, Chick and Schmidt (2007). They are posterior, and promise no frequentist PCS.

Student's tails are heavier than the normal's, so a cheap normal bound rules out most steps first.
"""

from __future__ import annotations

import math

from harness.kernels.records import NEGLIGIBLE
from harness.procedures.sampled import leader
from harness.procedures.systems import Systems
from harness.procedures.tails import log_loss, log_student_density, normal_tail, student_cdf

_PATIENCE = 1000  # observations for each system, after which output that has never varied is taken to be constant


def welch(state: Systems, i: int, b: int, df: float) -> tuple[float, float]:
    """s for the difference of two means, and its degrees of freedom. Each variance has `df`, or n − 1 if that is 0."""
    own, other = state.variances[i] / state.counts[i], state.variances[b] / state.counts[b]
    if own + other == 0:  # constant output: a gap is then certain, and no gap is a coin's toss
        return NEGLIGIBLE * (state.means[b] - state.means[i]) or 1e-200, 1e6
    share = own / (own + other)
    spread = share**2 / (df or state.counts[i] - 1.0) + (1 - share) ** 2 / (df or state.counts[b] - 1.0)
    return math.sqrt(own + other), 1 / spread


def same_constant(state: Systems, i: int, b: int) -> bool:
    """Then either is a good selection, though no amount of sampling would tell them apart."""
    tied = state.means[i] == state.means[b] and state.total >= _PATIENCE * state.k
    return tied and max(state.variances[i], state.variances[b]) <= state._regime[1]


def never(state: Systems, target: float, delta: float, df: float) -> bool:
    return False


def probably_good(state: Systems, p_star: float, delta: float, df: float) -> bool:
    """Whether Π T_ν((d_i + δ)/s_i) ≥ P*."""
    b = leader(state.means)
    for exact in (False, True):
        pgs = 1.0
        for i in range(state.k):
            if i != b and not same_constant(state, i, b):
                s, nu = welch(state, i, b, df)
                z = min((state.means[b] - state.means[i] + delta) / s, 1e100)
                pgs *= student_cdf(nu, z) if exact else 1 - normal_tail(z)
                if pgs < p_star:
                    return False
    return True


def cheaply_wrong(state: Systems, bound: float, delta: float, df: float) -> bool:
    """Whether Σ s_i [(ν + z²)/(ν − 1) t_ν(z) − z (1 − T_ν(z))] ≤ the bound."""
    b = leader(state.means)
    for exact in (False, True):
        eoc = 0.0
        for i in range(state.k):
            if i != b:
                s, nu = welch(state, i, b, df)
                z = (state.means[b] - state.means[i]) / s
                if exact:
                    eoc += s * (
                        (nu + z * z) / (nu - 1) * math.exp(log_student_density(nu, z)) - z * student_cdf(nu, -z)
                    )
                else:
                    eoc += math.exp(log_loss(s, s * z))
                if eoc > bound:
                    return False
    return True
