import math

import pytest
from scipy import integrate, stats

import harness

UNEQUAL = {"unequal": {"systems": [{"process": "normal", "sigma": sigma} for sigma in (2.0, 0.5, 1.0, 3.0, 1.5, 0.2)]}}


def run(**keys):
    return harness.run({"p_star": 0.9, "delta": 0.8, "macroreplications": 100_000, **keys}, jobs=1).iloc[0]


def assert_attains(cell, pcs=0.9):
    assert abs(cell.pcs - pcs) < 4 * math.sqrt(pcs * (1 - pcs) / cell.macroreplications)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"procedure": "DD"}, {"procedure": "KL", "subset_size": 2}])
def test_exact_procedures_attain_p_star_with_unequal_variances(keys):
    assert_attains(run(layout="unequal", layouts=UNEQUAL, n0=8, **keys))


@pytest.mark.slow
@pytest.mark.parametrize("m", [1, 2, 4])
def test_re_attains_p_star_and_its_mean_subset_size(m):
    cell = run(layout="unequal", layouts=UNEQUAL, n0=8, procedure="RE", subset_size=m)
    assert_attains(cell)
    assert abs(cell.selected_count - (m + 1) / 2) <= 4 * cell.selected_count_se


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "keys"), [("GS", {"subset_size": 3}), ("KL", {"subset_size": 2, "known_sigma": 1})]
)
def test_known_variance_subsets_attain_p_star_when_rounding_is_slight(procedure, keys):
    cell = run(process="normal", k=6, delta=0.08, procedure=procedure, **keys)
    assert cell.obs / 6 > 300
    assert_attains(cell)


def test_ss_attains_the_pcs_of_its_rounded_sample():
    cell = run(process="normal", k=4, procedure="SS")
    lead = 0.8 * math.sqrt(cell.obs / 4)
    assert_attains(cell, integrate.quad(lambda z: stats.norm.cdf(z + lead) ** 3 * stats.norm.pdf(z), -9, 9)[0])


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"known_sigma": 2.0}])
def test_gupta_attains_p_star_at_equal_means(keys):
    assert_attains(run(process="normal", sigma=2.0, k=5, configuration="EMC", procedure="Gupta", n=3, **keys))


@pytest.mark.parametrize("procedure", ["R", "KN", "BKS"])
def test_conservative_procedures_keep_p_star(procedure):
    assert run(process="normal", k=5, procedure=procedure, macroreplications=20_000).pcs_low > 0.9


@pytest.mark.parametrize("procedure", ["R", "KN", "SS"])
def test_ties_do_not_favour_the_first_system(procedure):
    keys = {"process": "normal", "k": 4, "configuration": "EMC", "crn": True, "macroreplications": 20_000}
    assert_attains(run(procedure=procedure, **keys), 0.25)


def test_dickinsons_rule_picks_one_system():
    cell = run(process="ar1", phi=0.3, k=4, n0=240, delta=0.1, procedure="RS", subset_size=1, macroreplications=4000)
    assert (cell.selected_count, cell.selected_count_se) == (1, 0)
    assert_attains(cell)


def test_a_cap_is_recorded_and_respected():
    grid = {"process": "normal", "k": 3, "delta": 0.1, "procedure": ["R", "KN"], "max_per_system": 40}
    summary = harness.run(grid)
    assert (summary.capped > 0.95).all()
    assert harness.runs(grid).observations.max() == 120
