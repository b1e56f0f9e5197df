"""The shares of a large budget that make the chance of a wrong selection fall fastest."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Floats
from harness.constants.roots import check_choice, falling_root
from harness.errors import InputError


def _numbers(key: str, values: ArrayLike) -> Floats:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{key} must be a list of numbers, one for each system") from None
    if not np.isfinite(numbers).all():
        place = int(np.isfinite(numbers).argmin())
        raise InputError(f"{key}[{place}] = {numbers.flat[place]} must be finite")
    return numbers


def _systems(means: ArrayLike, sigmas: ArrayLike) -> tuple[Floats, Floats]:
    mu, sigma = _numbers("means", means), _numbers("sigmas", sigmas)
    if mu.ndim != 1 or len(mu) < 2:
        raise InputError("means must be a flat list of at least two numbers, one for each system")
    if sigma.ndim and sigma.shape != mu.shape:
        given = f"{len(sigma):,}" if sigma.ndim == 1 else f"shape {sigma.shape}"
        raise InputError(f"sigmas must be one number, or one for each of the {len(mu):,} means, not {given}")
    if sigma.min() <= 0:
        raise InputError(f"sigmas[{sigma.argmin()}] = {sigma.min():g} must be positive")
    if float(sigma.max()) / 1e100 > sigma.min():
        raise InputError(f"sigmas from {sigma.min():g} to {sigma.max():g} differ by more than a factor of 1e100")
    return mu, np.broadcast_to(sigma, mu.shape)


def optimal_allocation(means: ArrayLike, sigmas: ArrayLike, *, goal: Literal["max", "min"] = "max") -> Floats:
    """Glynn and Juneja's (2004) shares α for independent normal systems, in the order of `means`.

    With b the best, (μ_b − μᵢ)²/(σ_b²/α_b + σᵢ²/αᵢ) is the same for every other i, and (α_b/σ_b)² = Σ (αᵢ/σᵢ)².
    `sigmas` has each system's standard deviation, or one for all.
    """
    check_choice("goal", goal, ("max", "min"))
    mu, sigma = _systems(means, sigmas)
    merit = (mu if goal == "max" else -mu) / (2 if np.abs(mu).max() > 1 else 1)  # halved, so that no gap overflows
    best, *tied = np.flatnonzero(merit == merit.max())
    if tied:
        raise InputError(f"means[{best}] and means[{tied[0]}] tie for the best, so no allocation can tell them apart")
    gaps, noise = np.delete(merit[best] - merit, best), np.delete(sigma, best) / sigma[best]
    closeness = (gaps.min() / gaps) ** 2

    # Equal rates leave one unknown, u: the nearest rival's variance of the mean, over that of the best.
    def balance(log_u: float) -> Floats:
        return noise * closeness / (np.exp(log_u) + (1 - closeness))

    least = np.log(noise[gaps.argmin()]) - 1
    above = falling_root(lambda x: float(np.linalg.norm(balance(min(least + x, 700)).clip(max=2))) - 1)
    shares = np.insert(noise * balance(least + above), best, 1.0)
    return shares / shares.sum()
