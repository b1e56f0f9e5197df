import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import harness
from harness.analysis import baselines, coverage
from harness.analysis.verdicts import Check, Verdict, holm
from harness.procedures import kim_nelson
from tests.support import SMALL, write_grid

KN = {"process": "normal", "k": 10, "procedure": "KN", "macroreplications": 2000}


def test_holm_steps_down_and_stops():
    assert holm(np.array([0.009, 0.0024, 0.5, 0.0033])).tolist() == [False, True, False, True]
    assert not holm(np.array([0.004, 0.004, 0.004])).any()


def failure_rate(grid, true_pcs, n, trials=1500):
    rng = np.random.default_rng(4)
    summary = pd.DataFrame({"cell": list(grid.cells), "macroreplications": n, "p_star": 0.95, "pgs": 1.0})
    checks = [coverage.against_nominal(grid, summary.assign(pcs=rng.binomial(n, true_pcs) / n)) for _ in range(trials)]
    return np.mean([not check.passed for check in checks]), next(check for check in checks if check.power)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [1, 12])
def test_false_alarms_and_power_by_simulation(cells):
    grid, sound = harness.Grid(KN | {"k": list(range(2, 2 + cells))}), np.full(cells, 0.95)
    rate, check = failure_rate(grid, sound, 2000)
    assert 0 < rate < 0.01 + 3 * np.sqrt(0.0099 / 1500)
    shortfall, needed = re.search(r"shortfall of ([\d.]+) .* takes ([\d,]+)", check.power).groups()
    for drop, n in ((float(shortfall), 2000), (0.01, int(needed.replace(",", "")))):
        rate, _ = failure_rate(grid, sound - drop * np.eye(cells)[0], n, 800)
        assert abs(rate - 0.9) < 4 * np.sqrt(0.09 / 800)


@pytest.mark.parametrize(("p_star", "n"), [(0.999, 100), (0.999, 5000), (0.99999, 1000), (0.6, 30)])
def test_false_alarms_and_power_at_extreme_nominals(p_star, n):
    def rate(pcs, size):
        found = np.random.default_rng(9).binomial(size, pcs, 20_000) / size
        return np.mean(coverage.p_values(found, size, p_star) <= 0.01)

    assert rate(p_star, n) < 0.01 + 3 * np.sqrt(0.0099 / 20_000)
    assert rate(p_star - coverage.detectable(n, p_star, 0.01), n) == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 20_000))
    assert rate(p_star - 0.01, coverage.needed(p_star, 0.01)) == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 20_000))


@pytest.mark.slow
def test_kn_passes_until_its_h2_is_halved(monkeypatch):
    assert "would have caught a shortfall" in str(harness.assert_coverage(KN))
    whole = kim_nelson.kim_nelson
    monkeypatch.setattr(kim_nelson, "kim_nelson", lambda *arguments: whole(*arguments) / 2)
    with pytest.raises(AssertionError, match=r"FAIL c\w+ \(procedure=KN.*PCS 0\.[78]\d+, 95% interval"):
        harness.assert_coverage(KN)
    assert not Path("results").exists()


@pytest.mark.slow
def test_table_10_fails_against_nominal_and_passes_against_itself(cli):
    options = ("check", "gkmn2002_table_10", "--macroreplications", 300, "--jobs", 1)
    status, out, _ = cli(*options, "--junit", "junit.xml")
    suite = ElementTree.parse("junit.xml").find("testsuite")
    assert (status, suite.get("tests")) == (1, "20")
    assert out.count("FAIL") == len(suite.findall("testcase/failure")) == int(suite.get("failures")) > 0
    assert cli(*options, "--baseline", "results/gkmn2002_table_10/summary.parquet")[0] == 0


def test_cells_outside_the_promise_are_listed_and_not_tested(cli):
    status, out, _ = cli("check", write_grid(configuration=["SC", "EMC"], procedure=["KN", "Gupta"], n=5))
    assert (status, out.count("not tested"), "passed, for 3 cells" in out) == (0, 1, True)
    status, _, err = cli("check", write_grid(configuration="EMC"))
    assert (status, "no cell to test" in err) == (2, True)


def test_random_problems_are_judged_by_good_selection():
    keys = {"configuration": "drawn", "configurations": {"drawn": {"distribution": "uniform", "high": 1.5}}}
    (verdict,) = harness.check(KN | keys).verdicts
    assert (verdict.verdict, verdict.reason[:3]) == ("pass", "PGS")
    assert harness.summary(KN | keys).pcs[0] < 0.7


@pytest.mark.slow
def test_baselines(cli):
    grid = write_grid(procedure=["KN", "SS"], macroreplications=3000)
    Path("clean.csv").write_text(cli("run", grid, "--format", "csv")[1])
    Path("saved.csv").write_text(Path("clean.csv").read_text().replace(",", ";").replace(".", ","), "utf-16")
    grid = write_grid(top={"seed": 1}, procedure=["KN", "SS", "R"], macroreplications=3000)
    for name in ("clean.csv", "saved.csv"):
        status, out, _ = cli("check", grid, "--baseline", name)
        assert (status, "it is not in the baseline" in out, "would have caught a drop" in out) == (
            0,
            True,
            True,
        )
    base = pd.read_csv("clean.csv")
    for changed, message in [
        (base.assign(pcs=0.999), "PCS dropped"),
        (base.assign(obs=base.obs * [1.1, 1]), "OBS moved"),
        (base.assign(obs=base.obs + np.array([0, -3])), "OBS moved"),
        (base.assign(cell=["cgone", base.cell[1]]), "cgone (process=normal"),
    ]:
        result = harness.check(grid, baseline=changed)
        assert (result.passed, message in str(result)) == (False, True)
    assert harness.check(grid, baseline=base.assign(pcs=0.8)).passed


@pytest.mark.parametrize(
    ("text", "message"),
    [("cell,pcs,obs\nc1,0.9,3\n", "has no column macroreplications"), ("", "holds no data"),
     ("cell,macroreplications,pcs,obs,obs_se\nc1,10,95,3,1\n", "row 2: pcs = 95 is impossible")],
)  # fmt: skip
def test_a_bad_baseline_is_refused_before_the_run(cli, text, message):
    Path("base.csv").write_text(text)
    status, _, err = cli("check", write_grid(), "--baseline", "base.csv")
    assert (status, f"base.csv: {message}" in err, Path("results").exists()) == (2, True, False)


@pytest.mark.slow
def test_baseline_false_alarms_with_heavy_tailed_observations():
    grid, rng = harness.Grid(SMALL), np.random.default_rng(5)

    def summary():
        obs = rng.chisquare(1, (2, 1000))
        estimates = {
            "pcs": rng.binomial(1000, 0.9, 2) / 1000,
            "obs": obs.mean(axis=1),
            "obs_se": stats.sem(obs, axis=1),
        }
        return pd.DataFrame(
            {"cell": list(grid.cells), "macroreplications": 1000, "pcs_low": 0, "pcs_high": 1, **estimates}
        )

    now, then = (pd.concat([summary() for _ in range(500)]) for _ in range(2))
    by_grid = np.transpose(baselines.p_values(now, then)).reshape(500, 4)
    assert sum(holm(chances).any() for chances in by_grid) <= stats.binom.ppf(0.999, 500, 0.01)


@pytest.mark.slow
def test_a_cell_with_no_nominal_has_no_verdict_and_no_mark():
    budgeted = {"process": "normal", "k": 3, "means": "i / 10", "procedure": "SH", "budget": 30}
    grid = {"macroreplications": 200, "sweep": [budgeted | {"budget": 60, "p_star": 0.99}, budgeted]}
    held, free = harness.check(grid, jobs=1).verdicts
    assert (held.verdict, "P* = 0.99 " in held.reason) == ("fail", True)
    assert (free.verdict, "p_star" in free.reason) == ("not tested", True)
    summary = harness.summary(grid)
    assert summary.p_star.isna().tolist() == [False, True]
    assert coverage.under_nominal(summary).tolist() == [True, False]
    assert not coverage.under_nominal({"pcs": 0.1, "macroreplications": 100, "p_star": None})
    with pytest.raises(harness.InputError, match=r"no cell to test.*p_star.*--baseline"):
        harness.check(budgeted)
    summary.assign(eoc=None, eoc_se=None).to_csv("base.csv", index=False)
    assert len(harness.check(grid, baseline="base.csv").having("pass")) == 2
    assert not harness.check(grid, baseline=summary.assign(obs=summary.obs + 1)).having("pass")


def test_a_check_is_a_table_in_jupyter_and_text_stays_text():
    verdicts = [Verdict("c1", "pass", "c1 (<b>)", "fine")] * 250 + [Verdict("c2", "fail", "a & b\x00", "<script>")]
    page = ElementTree.fromstring(Check("<i>", "nominal", verdicts, "")._repr_html_())
    first, second, *_ = ([cell.text for cell in row] for row in page.findall("table/tbody/tr"))
    assert (first, second) == (["fail", "a & b\ufffd", "<script>"], ["pass", "c1 (<b>)", "fine"])
    assert [line.text for line in page.findall("p")] == [
        "<i>: 1 failed, of 251 cells against nominal.",
        "And 51 more, in .verdicts.",
    ]
