"""Constants for ranking k independent Student's t (or, at infinite df, normal) statistics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from harness.arrays import Floats
from harness.constants.roots import check_arguments, falling_root, settled
from harness.errors import Undefined

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class _Student:
    """Student's t, with a quadrature that copes with tails as heavy as half a degree of freedom."""

    def __init__(self, df: float) -> None:
        from scipy import special

        self.df = df if df < 1e9 else math.inf
        tails = special.expit(-np.arange(0, 31, 1.25 * min(1, df)))
        lower = special.ndtri(tails) if math.isinf(self.df) else special.stdtrit(df, tails)
        self.edges = np.concatenate([lower[:0:-1], -lower])

    def cdf(self, y: Floats) -> Floats:
        from scipy import special

        return special.ndtr(y) if math.isinf(self.df) else special.stdtr(self.df, y)

    def rule(self, shifts: Sequence[float]) -> tuple[Floats, Floats]:
        """Nodes and weights for E[g(Y)], where g is built from F(Y + shift).

        Panels end at the quantiles of Y and of each shifted copy, so every factor is smooth within a panel.
        """
        edges = np.concatenate([self.edges - shift for shift in (0, *shifts)])
        edges = np.unique(edges.clip(self.edges[0], self.edges[-1]))
        half = np.diff(edges)[:, None] / 2
        y = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        power = -y * y / 2 if math.isinf(self.df) else -(self.df + 1) / 2 * np.log1p(y * y / self.df)
        weights = (half * _WEIGHTS).ravel() * np.exp(power)
        return y, weights / weights.sum()

    def inclusion(self, k: int, m: int, lead: float, h: float = math.inf) -> float:
        """P{the best is in the top m and within h of the top}, when it leads the others by `lead`."""
        y, weights = self.rule([lead] if math.isinf(h) else [lead, lead + h])
        near = np.ones(1) if math.isinf(h) else self.cdf(y + lead + h)
        return float((weights * _placed(k - 1, m - 1, self.cdf(y + lead), near)).sum())

    def intrusion(self, k: int, m: int, lead: float, h: float) -> float:
        """The same for one of the inferior systems: equation 43 of Sullivan and Wilson (1984)."""
        y, weights = self.rule([h, -lead, h - lead])
        below, near = self.cdf(y), self.cdf(y + h)
        best_below, best_near = self.cdf(y - lead), self.cdf(y - lead + h)
        above_it = (best_near - best_below) * _placed(k - 2, m - 2, below, near)
        return float((weights * (above_it + best_below * _placed(k - 2, m - 1, below, near))).sum())


def _placed(rivals: int, ahead: int, below: Floats, near: Floats) -> Floats:
    """P{no rival is far ahead, and at most `ahead` are ahead at all}: equation 27, same source."""
    from scipy.special import betainc

    if ahead >= rivals:
        return near**rivals
    share = np.minimum(below / np.maximum(near, 1e-300), 1)
    return near**rivals * betainc(rivals - ahead, ahead + 1, share)


def normal_pcs(k: int, lead: float) -> float:
    """P{the best of k unit normals comes first}, when it leads the others by `lead`."""
    return _Student(math.inf).inclusion(k, 1, lead)


@lru_cache(maxsize=4096)
def dudewicz_dalal(k: int, p_star: float, df: float, subset_size: int = 1) -> float:
    """Dudewicz and Dalal's (1975) h: P* = E[F^(k − 1)(Y + h)], for Y with Student's t distribution F.

    With a `subset_size` m it is Koenig and Law's h, at which the top m hold the best with probability P*.
    """
    check_arguments(k, p_star, df, subset_size)
    if p_star <= subset_size / k:
        raise Undefined(f"p_star = {p_star} needs no data: any {subset_size} of k = {k} systems meet it")
    student = _Student(df)
    return settled(falling_root(lambda h: p_star - student.inclusion(k, subset_size, h)))


def bechhofer(k: int, p_star: float, subset_size: int = 1) -> float:
    """Bechhofer's (1954) h = δ√n/σ, for a known variance; with a `subset_size`, Mahamunulu's (1967)."""
    return dudewicz_dalal(k, p_star, math.inf, subset_size)


def check_restricted(k: int, p_star: float, df: float, subset_size: int) -> None:
    """Even at equal means E[S] is only kP*, and it falls as the best pulls ahead."""
    check_arguments(k, p_star, df, subset_size)
    least = (subset_size + 1) / (2 * k)
    if p_star <= least:
        raise Undefined(
            f"no h and d exist for k = {k}, subset_size = {subset_size} and p_star = {p_star}: "
            f"a mean subset size of (m + 1)/2 needs p_star above (m + 1)/(2k) = {least:.4g}"
        )


@lru_cache(maxsize=4096)
def restricted(k: int, p_star: float, df: float, subset_size: int) -> tuple[float, float]:
    """h and d/δ for a subset of at most m = `subset_size` (Sullivan and Wilson, 1984, equations 29 and 45).

    In the least favourable configuration they give PCS = P* and a mean size of (m + 1)/2. An infinite `df`
    gives Gupta and Santner's known-variance rule. At m = 1 only h δ/d matters, and d is taken to be δ.
    """
    from scipy.optimize import root

    check_restricted(k, p_star, df, subset_size)
    best_only = dudewicz_dalal(k, p_star, df)
    if subset_size == 1:
        return best_only, 1.0
    student, m = _Student(df), subset_size
    wanted = ((m + 1) / 2 - p_star) / (k - 1)

    def misfit(logs: Floats) -> list[float]:
        h, lead = np.exp(logs.clip(-40, 60))
        missed = max(1 - student.inclusion(k, m, lead, h), 1e-300)
        intruding = max(student.intrusion(k, m, lead, h), 1e-300)
        return [math.log(missed / (1 - p_star)), math.log(intruding / wanted)]

    # The lead is hδ/d: the best system's advantage in standard errors.
    found = root(misfit, np.log([0.4 * best_only, 0.6 * best_only]), tol=1e-11)
    h, lead = np.exp(found.x.clip(-40, 60))
    if not np.abs(found.fun).max() < 1e-8:
        # Newton's method can stray when the tails are very heavy. Nested bisection is slower, and sure.
        def lead_for(h: float) -> float:
            return falling_root(lambda lead: p_star - student.inclusion(k, m, lead, h), best_only)

        h = falling_root(lambda h: wanted - student.intrusion(k, m, lead_for(h), h), best_only / 2)
        lead = lead_for(h)
    return settled(h), settled(h / lead)
