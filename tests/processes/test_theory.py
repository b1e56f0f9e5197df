import math

import numpy as np
import pytest
from scipy import signal, stats

from harness import Grid

AR2 = {"process": "arma", "ar": [0.5, -0.3], "ma": [0.4, 0.2], "sigma": 2.0}
PROCESSES = [
    {"process": "normal", "sigma": 3.0},
    {"process": "ar1", "phi": 0.9},
    {"process": "ar1", "phi": -0.6},
    {"process": "ma1", "theta": 0.9},
    {"process": "arma", "ar": [-0.9], "ma": [-0.9]},
    AR2,
    {"process": "mm1", "rho": 0.6},
]


def cell_of(**keys):
    (cell,) = Grid({"k": 3, "procedure": "KN", "configuration": "MDM", **keys}).cells.values()
    return cell


def sample(problem, count, length):
    out = np.empty((count * problem.k, length))
    problem.open(11, np.arange(count)).read(np.arange(len(out)), out, length)
    return out.reshape(count, problem.k, length)


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 4.5 * stats.sem(values)


@pytest.mark.slow
@pytest.mark.parametrize("keys", PROCESSES, ids=str)
def test_means_and_variances_hold_from_the_first_observation(keys):
    problem = cell_of(**keys, delta=0.4).problem
    x, process = sample(problem, 20_000, 128), problem.systems[0]
    for i in range(3):
        mean = process.mean - problem.sign * 0.4 * i
        for n in (1, 2, 5, 128):
            assert_mean(x[:, i, n - 1], mean)
            assert_mean(n * (x[:, i, :n].mean(axis=1) - mean) ** 2, process.partial_variance(n, mean))
        assert process.partial_variance(10**8, mean) == pytest.approx(process.variance_parameter(mean), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "ar", "ma", "sigma"),
    [
        (PROCESSES[1], [0.9], [], 0.19**0.5),
        (PROCESSES[3], [], [0.9], 1.81**-0.5),
        (AR2, [0.5, -0.3], [0.4, 0.2], 2),
    ],
)
def test_autocovariances_and_the_normal_law_with_its_tail(keys, ar, ma, sigma):
    psi = sigma * signal.lfilter([1, *ma], [1, *(-a for a in ar)], np.eye(1, 900)[0])
    x = sample(cell_of(**keys).problem, 4000, 1024)[:, 0]
    for lag in range(5):
        assert_mean((x[:, lag:] * x[:, : 1024 - lag]).mean(axis=1), psi[lag:] @ psi[: 900 - lag])
    z = x / math.sqrt(psi @ psi)
    assert stats.kstest(z[:, ::128].ravel(), "norm").pvalue > 1e-4
    for tail in (z > 3.7, z < -3.7):
        assert_mean(tail.mean(axis=1), stats.norm.sf(3.7))


@pytest.mark.parametrize("rho", [0.3, 0.9])
def test_a_wait_is_zero_or_exponential_with_its_tail(rho):
    cell = cell_of(process="mm1", rho=rho)
    x = sample(cell.problem, 8000, 512)[:, 0]
    for waits in (x[:, 0], x[:, -1]):
        assert_mean(waits == 0, 1 - rho)
        assert stats.kstest(waits[waits > 0] * (1 - rho), "expon").pvalue > 1e-4
    assert_mean((x > 5 / (1 - rho)).mean(axis=1), rho * math.exp(-5))
    variance = rho * (2 + 5 * rho - 4 * rho**2 + rho**3) / (1 - rho) ** 4
    assert cell.problem.delta == pytest.approx(math.sqrt(variance / cell.procedure.n0))


@pytest.mark.parametrize("keys", [PROCESSES[1], PROCESSES[-1]], ids=str)
def test_streams_are_independent_unless_they_are_common(keys):
    means = sample(cell_of(**keys).problem, 20_000, 32).mean(axis=2)
    for a, b in ((means[:, 0], means[:, 1]), (means[1:, 0], means[:-1, 0]), (means[1:, 0], means[:-1, 1])):
        assert abs(stats.spearmanr(a, b).statistic) < 4 / math.sqrt(20_000)
    common = sample(cell_of(**keys, crn=True).problem, 500, 32).mean(axis=2)
    assert np.corrcoef(common[:, 0], common[:, 1])[0, 1] > 0.95


@pytest.mark.parametrize("warm_up", [0, 3, 45])
def test_an_empty_start_fills_up_as_theory_says(warm_up):
    x = sample(cell_of(process="ar1", phi=0.97, start="empty", warm_up=warm_up).problem, 20_000, 32)[:, 0]
    for j in (0, 1, 20):
        assert_mean(x[:, j] ** 2, 1 - 0.97 ** (2 * (warm_up + j + 1)))


def test_an_empty_queue_has_no_first_wait():
    x = sample(cell_of(process="mm1", rho=0.6, start="empty").problem, 20_000, 32)[:, 0]
    assert not x[:, 0].any()
    assert_mean(x[:, 1], 0.6 / 1.6)


def test_replications_are_independent_averages():
    problem = cell_of(process="ar1", phi=0.9, replication_length=20).problem
    x = sample(problem, 3000, 32)[:, 0]
    assert_mean(20 * x.ravel() ** 2, problem.systems[0].partial_variance(20))
    assert_mean((x[:, ::2] * x[:, 1::2]).ravel(), 0)


def test_a_layout_gives_each_system_its_own_process():
    systems = [{"process": "normal", "sigma": 3.0}, {"process": "ar1", "phi": 0.5}, AR2]
    problem = cell_of(layout="mine", layouts={"mine": {"systems": systems}}, delta=1.0).problem
    x = sample(problem, 20_000, 32)
    for i, process in enumerate(problem.systems):
        assert_mean(32 * (x[:, i].mean(axis=1) + i) ** 2, process.partial_variance(32))


@pytest.mark.parametrize(
    ("keys", "n0"),
    [(PROCESSES[0], 24), (PROCESSES[1], 960), (PROCESSES[3], 50), ({"process": "ar1", "phi": 0.3}, 72)],
)
def test_automatic_n0_is_the_one_percent_rule_rounded_up(keys, n0):
    assert cell_of(**keys).procedure.n0 == n0


@pytest.mark.parametrize(
    ("table", "law"),
    [
        ({"distribution": "uniform", "low": 0.5, "high": 2}, stats.uniform(0.5, 1.5)),
        ({"distribution": "exponential", "scale": 2}, stats.expon(0, 2)),
        ({"distribution": "half-normal", "low": 1, "scale": 3}, stats.halfnorm(1, 3)),
    ],
)
def test_random_gaps_follow_their_distribution(table, law):
    problem = cell_of(process="normal", configuration="drawn", configurations={"drawn": table}).problem
    gaps = problem.instance(11, np.arange(4000)).distances / problem.delta
    assert not gaps[:, 0].any()
    assert stats.kstest(gaps[:, 1:].ravel(), law.cdf).pvalue > 1e-4
    assert_mean((sample(problem, 4000, 32).mean(axis=2) + problem.delta * gaps).ravel() ** 2, 1 / 32)
