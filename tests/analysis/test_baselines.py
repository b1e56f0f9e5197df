import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import harness
from harness.analysis import fisher
from harness.analysis.baselines import against_baseline
from harness.analysis.shifts import Sample, chance_of_such_a_move, detectable_move
from tests.support import SMALL

LEVEL = 0.005  # of each of one cell's two tests


def at_most(rate, trials):
    return rate + 3 * np.sqrt(rate * (1 - rate) / trials)


def failure_rate(n, m, before, after, level=LEVEL, trials=4000):
    rng = np.random.default_rng(12)
    (x, y), times = np.unique(rng.binomial([[n], [m]], [[after], [before]], (2, trials)), axis=1, return_counts=True)
    return (fisher.chance_of_so_few(x, n, y, m) <= level) @ times / trials


def stated_power(n, m, pcs):
    grid = harness.Grid(SMALL | {"k": list(range(2, 2 + len(pcs))), "procedure": "KN"})
    table = pd.DataFrame({"cell": list(grid.cells), "pcs": pcs, "pcs_low": 0, "pcs_high": 1, "obs": 9, "obs_se": 0})
    return against_baseline(grid, table.assign(macroreplications=n), table.assign(macroreplications=m)).power


def test_a_perfect_baseline_takes_eight_misses_in_a_thousand():
    chances = [stats.fisher_exact([[1000 - misses, misses], [1000, 0]], "less").pvalue for misses in (7, 8)]
    assert chances[0] > LEVEL > chances[1] == pytest.approx(fisher.chance_of_so_few(992, 1000, 1000, 1000))
    assert stats.binom.sf(7, 1000, 0.0117) < 0.9 < stats.binom.sf(7, 1000, 0.0118)
    assert "a drop of 0.0118 in PCS, or any change in OBS" in stated_power(1000, 1000, [1.0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "m", "pcs"),
    [(1000, 1000, [1.0]), (1000, 1000, [0.998, 1.0]), (100, 200_000, [0.99]), (2000, 100, [0.9]), (50, 50, [0.0, 1.0])],
)
def test_the_stated_drop_and_size_have_the_stated_power(n, m, pcs):
    drop, size = re.search(r"drop of ([\d.]+) in PCS.* about ([\d,]+) ", stated_power(n, m, pcs)).groups()
    level, size, before = LEVEL / len(pcs), int(size.replace(",", "")), min(filter(None, pcs))
    assert failure_rate(n, m, before, before, level) <= at_most(level, 4000)
    assert failure_rate(n, m, before, before - float(drop), level) == pytest.approx(0.9, abs=0.02)
    assert failure_rate(size, size, before, before - 0.01, level) == pytest.approx(0.9, abs=0.02)


def test_a_run_too_small_to_catch_anything_says_so():
    assert "no drop at all in PCS, or no change at all in OBS" in stated_power(3, 3, [1.0])


@pytest.mark.slow
@given(st.integers(1, 60), st.integers(1, 60), st.floats(0, 1), st.sampled_from([0.005, 1e-5]))
def test_power_against_a_sum_over_every_table(n, m, share, level):
    x, y, before = np.arange(n + 1)[:, None], np.arange(m + 1), round(share * m) / m
    caught = stats.binom.pmf(x[:, 0], n, before / 3) @ (stats.hypergeom.cdf(x, n + m, x + y, n) <= level)
    expected = min(caught @ stats.binom.pmf(y, m, before), caught[round(share * m)])
    assert fisher.Power(n, m, before, level).at(before / 3) == pytest.approx(expected, abs=3e-5)


SHAPES = {
    "skewed": lambda rng, size: np.maximum(4, 140 * rng.chisquare(1, size)),
    "heavy": lambda rng, size: rng.lognormal(5, 1.5, size),
    "rarely long": lambda rng, size: 40 + 100.0 * (rng.random(size) < 0.01),
    "capped": lambda rng, size: np.minimum(100, rng.gamma(4, 60, size)),
    "two values": lambda rng, size: rng.choice([10.0, 20.0], size),
    "ordinary": lambda rng, size: rng.gamma(4, 60, size),
}


def summaries(shape, n, trials, seed, factor=1):
    """A large sample hardly varies, so one stands for all."""
    x = factor * SHAPES[shape](np.random.default_rng(seed), (1 if n > 10_000 else trials, n))
    return Sample(*(np.broadcast_to(value, trials) for value in (float(n), x.mean(axis=1), x.std(axis=1, ddof=1))))


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "m"), [(100, 200_000), (200_000, 10), (20, 100), (3, 3)])
def test_obs_raises_few_false_alarms_at_any_sizes(shape, n, m):
    chances = chance_of_such_a_move(summaries(shape, n, 5000, 13), summaries(shape, m, 5000, 14))
    assert np.mean(chances <= LEVEL) <= at_most(LEVEL, 5000)


@pytest.mark.parametrize(("shape", "n", "m"), [("ordinary", 100, 200_000), ("ordinary", 300, 30), ("skewed", 400, 400)])
def test_the_stated_move_in_obs_has_the_stated_power(shape, n, m):
    baseline = summaries(shape, m, 1000, 15)
    move = np.median(detectable_move(summaries(shape, n, 1000, 16), baseline, LEVEL))
    runs = [summaries(shape, n, 1000, 17, factor) for factor in (1 - move, 1 + move)]
    assert 0.87 < min(np.mean(chance_of_such_a_move(run, baseline) <= LEVEL) for run in runs) < 0.97


def test_a_gross_rise_shows_even_in_a_small_skewed_run():
    chances = chance_of_such_a_move(summaries("skewed", 10, 1000, 18, 30), summaries("skewed", 200_000, 1000, 19))
    assert np.mean(chances <= LEVEL) > 0.99
