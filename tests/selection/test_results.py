"""What a selection says beside its choice: intervals, doubts, and how it shows itself."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import harness

DATA = {"a": [4.1, 5.2, 4.8], "b": [6.0, 5.1, 6.3], "c": [1.0, 1.9, 1.4]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "keys", "goal", "means", "sigmas"),
    [
        ("R", {"delta": 0.5, "n0": 10}, "max", [0, 0, 0, 0.5], [1, 2, 1, 3]),
        ("R", {"delta": 0.5, "n0": 10}, "min", [0.2, 0, 3, 0.1], [2, 2, 2, 2]),
        ("Gupta", {"n": 10}, "min", [0, 0.01, 0.02, 0.03], [1, 1, 1, 1]),
    ],
)
def test_the_intervals_cover_together(procedure, keys, goal, means, sigmas):
    rng, best, covered = np.random.default_rng(5), max if goal == "max" else min, []
    truth = [mean - best(means[:i] + means[i + 1 :]) for i, mean in enumerate(means)]
    for _ in range(400):
        data = list(rng.normal(means, sigmas, (3000, 4)).T)
        found = harness.select(data, procedure, goal=goal, p_star=0.8, **keys)
        covered.append(
            all(low <= own <= high for own, (low, high) in zip(truth, found.intervals.values(), strict=True))
        )
    assert 0.8 - 3 * stats.sem(covered) < np.mean(covered) < 0.97


def test_the_intervals_by_hand():
    found = harness.select([lambda: 3.0, lambda: 3.25, lambda: 5.0], "R", delta=0.5, goal="min")
    assert found.intervals == {0: (-0.75, 0.25), 1: (-0.25, 0.75), 2: (0, 2.5)}
    for found in (harness.select(DATA, "Gupta"), harness.select_two_way(DATA)):
        assert {name for name, (_, high) in found.intervals.items() if high > 0} == set(found.selected)


def test_no_intervals_where_they_would_not_hold():
    for procedure, keys in (("R", {}), ("R", {"max_per_system": 3}), ("KN", {"delta": 9})):
        found = harness.select(DATA, procedure, **{"delta": 0.1, "n0": 3} | keys)
        assert found.intervals is None
        with pytest.raises(harness.InputError, match="no intervals to draw"):
            found.plot()


@pytest.mark.slow
def test_the_plot_has_the_best_on_top(cli):
    (axes,) = harness.select(DATA, "Gupta", goal="min").plot().axes
    assert [own.get_text() for own in axes.get_yticklabels()] == ["c", "a", "b"]
    pd.DataFrame(DATA).to_csv("data.csv", index=False)
    assert cli("select", "data.csv", "--two-way", "--plot", "out.png")[0] == 0
    assert Path("out.png").exists() and Path("out.pdf").exists()


def test_a_result_begins_with_what_was_read_and_keeps_names_as_text():
    frame = pd.DataFrame(DATA).rename(columns={"b": "<b>x"}).assign(replication=[1, 2, 3])
    for found in (harness.select(frame, "Gupta"), harness.select_two_way(frame)):
        assert str(found).startswith(
            "Read 3 systems, with these observations: 3 of a, 3 of <b>x, 3 of c.\nnote: column"
        )
        assert "&lt;b&gt;x</td>" in found._repr_html_() and "<b>x" not in found._repr_html_()


def notes(data, procedure="Gupta", **keys):
    return " ".join(harness.select(list(data), procedure, **keys).notes)


@pytest.mark.slow
def test_unequal_variances_get_a_note_and_equal_ones_seldom_do():
    rng = np.random.default_rng(0)
    sigmas = np.array([[10]] + [[1]] * 9)
    assert all("STB, KL and RE" in notes(rng.normal(0, sigmas, (10, 20))) for _ in range(20))
    assert "plainly differ" not in notes(rng.normal(0, sigmas, (10, 20)), "R", delta=30, n0=20)
    for draw in (rng.normal, rng.exponential):
        assert sum(bool(notes(draw(size=(10, 20)))) for _ in range(100)) <= 3
    assert "not known_sigma = 0.5" in notes(rng.normal(size=(3, 30)), known_sigma=0.5)


def test_other_doubts(caplog):
    rng = np.random.default_rng(1)
    rare = [[0] * 10 + [1] * 5, rng.integers(2, size=15)]
    assert "the first stage saw only one value of 0" in notes(rare, "KN", delta=0.9, n0=10)
    assert "no system varies" in notes([[1, 1], [2, 2]]) and "no system varies" in caplog.text
    assert "no system varies" in harness.select_two_way({"a": [1, 1], "b": [2, 2]}).notes[0]
    correlated = signal.lfilter([1], [1, -0.8], rng.normal(size=(2, 200)))
    assert "successive observations are correlated" in notes(correlated)
    assert notes(correlated, "KN+", delta=9, n0=200, m0=20) == ""
    assert "needs independent systems" in notes([lambda rng: rng.normal()] * 3, "R", delta=1, crn=True)
