"""Constants for ranking k independent Student's t (or, at infinite df, normal) statistics."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.constants.roots import check_arguments, falling_root, settled
from harness.constants.student import AdaptiveStudent, Student
from harness.errors import Undefined

_FEW = 50  # with so few systems, the fixed panels give a probability to within 1e-6


def _inclusion(student: Student, k: int, m: int, lead: float, h: float = math.inf) -> float:
    """P{the best is in the top m and within h of the top}, when it leads the others by `lead`."""

    def given(y: Floats) -> Floats:
        near = np.ones(1) if math.isinf(h) else student.cdf(y + lead + h)
        return _placed(k - 1, m - 1, student.cdf(y + lead), near)

    return student.mean(given, [lead] if math.isinf(h) else [lead, lead + h])


def _intrusion(student: Student, k: int, m: int, lead: float, h: float) -> float:
    """The same for one of the inferior systems: equation 43 of Sullivan and Wilson (1984)."""

    def given(y: Floats) -> Floats:
        below, near = student.cdf(y), student.cdf(y + h)
        best_below, best_near = student.cdf(y - lead), student.cdf(y - lead + h)
        above_it = (best_near - best_below) * _placed(k - 2, m - 2, below, near)
        return above_it + best_below * _placed(k - 2, m - 1, below, near)

    return student.mean(given, [h, -lead, h - lead])


def _meets(found: float, wanted: float) -> bool:
    """Whether a root from the fixed panels stands, going by the probability that adaptive ones give it."""
    return abs(found - wanted) <= min(5e-5, 1e-3 * min(wanted, 1 - wanted))


def _placed(rivals: int, ahead: int, below: Floats, near: Floats) -> Floats:
    """P{no rival is far ahead, and at most `ahead` are ahead at all}: equation 27, same source."""
    from scipy.special import betainc

    if ahead >= rivals:
        return near**rivals
    share = np.minimum(below / np.maximum(near, 1e-300), 1)
    return near**rivals * betainc(rivals - ahead, ahead + 1, share)


def normal_pcs(k: int, lead: float) -> float:
    """P{the best of k unit normals comes first}, when it leads the others by `lead`."""
    return _inclusion(Student(math.inf), k, 1, lead)


@lru_cache(maxsize=4096)
def dudewicz_dalal(k: int, p_star: float, df: float, subset_size: int = 1) -> float:
    """Dudewicz and Dalal's (1975) h: P* = E[F^(k − 1)(Y + h)], for Y with Student's t distribution F.

    With a `subset_size` m it is Koenig and Law's h, at which the top m hold the best with probability P*.
    """
    check_arguments(k, p_star, df, subset_size)
    if p_star <= subset_size / k:
        raise Undefined(f"p_star = {p_star} needs no data: any {subset_size} of k = {k} systems meet it")

    def solve(student: Student) -> float:
        return settled(falling_root(lambda h: p_star - _inclusion(student, k, subset_size, h)))

    h, adaptive = solve(Student(df)), AdaptiveStudent(df)
    return h if k <= _FEW or _meets(_inclusion(adaptive, k, subset_size, h), p_star) else solve(adaptive)


def bechhofer(k: int, p_star: float, subset_size: int = 1) -> float:
    """Bechhofer's (1954) h = δ√n/σ, for a known variance; with a `subset_size`, Mahamunulu's (1967)."""
    return dudewicz_dalal(k, p_star, math.inf, subset_size)


class _Conditions(NamedTuple):
    """The best is to be kept with probability `p_star`, and each of the others with probability `wanted`.

    The unknowns are h and the lead hδ/d, which is the best system's advantage in standard errors.
    """

    student: Student
    k: int
    m: int
    p_star: float
    wanted: float

    def best_kept(self, h: float, lead: float) -> float:
        return _inclusion(self.student, self.k, self.m, lead, h)

    def other_kept(self, h: float, lead: float) -> float:
        return _intrusion(self.student, self.k, self.m, lead, h)

    def met_at(self, h: float, lead: float) -> bool:
        return _meets(self.best_kept(h, lead), self.p_star) and _meets(self.other_kept(h, lead), self.wanted)

    def newton(self, h: float, lead: float, tolerance: float) -> tuple[float, float] | None:
        """From a guess. It can stray when the tails are very heavy."""
        from scipy.optimize import root

        def misfit(logs: Floats) -> list[float]:
            h, lead = np.exp(logs.clip(-40, 60))
            missed, intruding = max(1 - self.best_kept(h, lead), 1e-300), max(self.other_kept(h, lead), 1e-300)
            return [math.log(missed / (1 - self.p_star)), math.log(intruding / self.wanted)]

        found = root(misfit, np.log([h, lead]), tol=1e-11)
        h, lead = np.exp(found.x.clip(-40, 60))
        return (h, lead) if np.abs(found.fun).max() < tolerance else None

    def bisection(self, guess: float) -> tuple[float, float]:
        """Slower, and sure."""

        def lead_for(h: float) -> float:
            return falling_root(lambda lead: self.p_star - self.best_kept(h, lead), guess)

        h = falling_root(lambda h: self.wanted - self.other_kept(h, lead_for(h)), guess / 2)
        return h, lead_for(h)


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
    check_restricted(k, p_star, df, subset_size)
    best_only = dudewicz_dalal(k, p_star, df)
    if subset_size == 1:
        return best_only, 1.0
    wanted = ((subset_size + 1) / 2 - p_star) / (k - 1)
    fixed = _Conditions(Student(df), k, subset_size, p_star, wanted)
    adaptive = fixed._replace(student=AdaptiveStudent(df))
    h, lead = fixed.newton(0.4 * best_only, 0.6 * best_only, 1e-8) or fixed.bisection(best_only)
    if k > _FEW and not adaptive.met_at(h, lead):
        h, lead = adaptive.newton(h, lead, 1e-5) or adaptive.bisection(best_only)
    return settled(h), settled(h / lead)
