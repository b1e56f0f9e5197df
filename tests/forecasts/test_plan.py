from pathlib import Path

import harness
from tests.support import write_grid


def test_expected_observations_are_right_within_a_factor_of_two():
    forecast = harness.plan("regression", macroreplications=200).expected_obs
    assert not Path("results").exists()
    assert (forecast / harness.run("regression", macroreplications=200, jobs=1).obs).between(0.5, 2).all()


def test_plan_lists_what_is_dropped_stored_and_dear(cli):
    grid = write_grid(procedure="KN+", k=10, delta=0.05, n0=24, estimator="BM", m0="divisors")
    assert cli("run", grid, "--macroreplications", 1)[0] == 0
    status, out, _ = cli("plan", grid)
    assert status == 0
    assert "sweep 1: KN+, BM, m0 = 24: BM needs two batches" in out
    assert "7 cells and 420 macroreplications, of which 7 are stored." in out
    assert "m0=12" in out.split("The dearest:")[1]


def test_crn_is_noted_where_a_guarantee_needs_independence(cli):
    assert "the guarantee of KN, R needs independent systems" in cli("run", write_grid(crn=True))[2]
    assert "independent" not in cli("run", write_grid())[2]
