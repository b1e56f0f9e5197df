"""Users' allocation rules, and their compiled procedures."""

import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import harness
from harness.kernels import caches
from tests.support import COMMAND, stored, wait_until, write_grid

RULE = """import numpy as np
import harness

@harness.allocation{options}
def mine(state, *, way: int = 0):
    {body}
"""
GRID = {"process": "normal", "k": 4, "means": "i / 4", "n0": 3, "budget": [12, 40, 90], "macroreplications": 40}


def grid_with(body, options="", **keys):
    Path("mine.py").write_text(RULE.format(body=body, options=options))
    return write_grid(top={"plugins": ["mine.py"]}, **{"procedure": "mine", "budget": 50} | keys)


def weight(variance, count, power):
    return variance / count**power


def least_sure(state, *, power: float = 1.0, style: str = "lot"):
    if style == "lot" and state.rng.random() < 0.3:
        return state.rng.integers(0, state.k)
    choice, largest = 0, -np.inf
    for i in range(state.k):
        value = weight(state.variances[i], state.counts[i], power) + 1e-3 * state.rng.standard_normal()
        if value > largest:
            choice, largest = i, value
    return choice


@pytest.mark.slow
@pytest.mark.parametrize("process", [{}, {"process": "ar1", "phi": 0.5}])
def test_compiled_or_not_alone_or_on_a_curve_here_or_on_workers_the_rows_are_the_same(process):
    def rows(out, compiled, jobs=1, **keys):
        rule = harness.allocation(compiled=compiled)(least_sure)
        harness.run(GRID | process | {"procedure": rule, "power": 2} | keys, out=out, jobs=jobs)
        return stored(out)

    expected = rows("interpreted", False)
    assert sorted(set(expected.observations)) == GRID["budget"]
    pd.testing.assert_frame_equal(rows("compiled", True, jobs=1 if process else 2), expected)
    for budget in GRID["budget"]:
        alone = rows("alone", True, budget=budget)
    pd.testing.assert_frame_equal(alone, expected)


def test_a_rule_sees_its_state_and_one_that_asks_for_the_budget_runs_for_each():
    seen = []

    @harness.allocation(compiled=False)
    def turns(state, *, budget):
        assert state.total == state.counts.sum() < budget
        seen.append(budget)
        return state.total % state.k

    keys = harness.Grid(GRID | {"procedure": [turns, "EA"], "macroreplications": 30})
    harness.run(keys, jobs=1)
    assert np.array_equal(*harness.runs(keys).selected.to_numpy(int).reshape(2, -1))
    assert set(seen) == {40, 90}


def test_a_rule_that_always_takes_the_first_favours_no_position():
    first = harness.allocation(compiled=False, name="first")(lambda state: 0)
    keys = {"process": "bernoulli", "means": [1, 1, 1], "n0": 2, "budget": 8, "procedure": first}
    found = harness.shares(keys, jobs=1)
    assert (abs(found.selected - 1 / 3) < 4 * found.selected_se).all()
    assert (abs(found.share - 1 / 3) < 4 * found.share_se).all()
    assert not Path("results").exists()


MISBEHAVING = """if state.total < 45 or state.means[0] < 0.5:
        return 0
    if way == 1:
        return state.k
    if way == 2:
        return np.nan
    if way == 3:
        return state.counts[state.k] * 0
    if way == 4:
        raise ValueError("no")
    if way == 5:
        return 1 // (way - 5)
    if way == 6:
        state.observe(0)
    return -1 if way == 7 else 0.5"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("way", "message"),
    [
        (1, 'returned 3, but must return an index from 0 to 2 ("{}", line 9)'),
        (2, 'returned nan, but must return an index from 0 to 2 ("{}", line 11)'),
        (3, '"{}", line 13'),
        (4, '"{}", line 15'),
        (5, "ZeroDivisionError"),
        (6, "must not sample for itself"),
        (7, "returned -1"),
        (8, "returned 0.5"),
    ],
)
def test_a_compiled_rules_fault_names_its_line_and_its_cell_and_stores_nothing_wrong(cli, way, message):
    grid = grid_with(MISBEHAVING, "(compiled=True)", way=way, budget=[40, 50], macroreplications=3000)
    status, _, err = cli("run", grid, "--jobs", 1)
    assert status == 3
    assert message.format(Path("mine.py").resolve()) in err
    assert "budget=50" in err
    assert 0 < len(stored()) == 2 * (stored().macroreplication.max() + 1) <= 2 * int(err.split()[-1])


@pytest.mark.slow
def test_dividing_one_of_numpys_numbers_by_zero_is_allowed_as_in_numpy():
    def inverse(state):
        return 0 if 1 / state.variances[0] > 1 / state.variances[1] else 1

    keys = {"process": "bernoulli", "means": [0.1, 0.2], "n0": 2, "budget": 20, "macroreplications": 50}
    for compiled in (True, False):
        harness.run(keys | {"procedure": harness.allocation(compiled=compiled)(inverse)}, out=str(compiled), jobs=1)
    pd.testing.assert_frame_equal(stored("True"), stored("False"))


@pytest.mark.slow
def test_what_numba_cannot_compile_runs_interpreted_with_a_note_or_is_an_error(cli):
    body = "x = state.total\n    return int(sorted({x % 3: 0, 'a': 1}, key=str)[0])"
    status, _, err = cli("run", grid_with(body), "--jobs", 1)
    assert (status, "mine runs interpreted" in err, 'mine.py", line 7' in err, len(stored())) == (0, True, True, 60)
    status, _, err = cli("run", grid_with(body, "(compiled=True)"), "--jobs", 1, "--out", "b")
    assert (status, "cannot compile" in err, 'mine.py", line 7' in err) == (2, True, True)
    assert "interpreted" not in cli("run", grid_with(body, "(compiled=False)"), "--jobs", 1, "--out", "c")[2]


def test_a_rule_cannot_change_the_state(cli):
    status, _, err = cli("run", grid_with("state.means[0] = 9\n    return 0"), "--jobs", 1)
    assert (status, "read-only" in err, len(stored())) == (3, True, 0)


def test_a_budget_below_the_first_stage_is_refused_before_anything_runs(cli):
    status, _, err = cli("run", grid_with("return 0", budget=[100, 29]))
    assert (status, "budget = 29 is below the first stage" in err, Path("results").exists()) == (2, True, False)


@pytest.mark.slow
def test_a_whole_procedure_compiles():
    def racing(systems, *, n0, most: int = 9):
        first = systems.sample(n0)
        alive = systems.means >= first[0, 0] - 9
        systems.sample(2, alive)
        while systems.total < most * len(systems):
            systems.observe(systems.rng.integers(0, systems.k))
        return systems.means > systems.sample(1, 0)[0] - np.sqrt(systems.variances[0])

    keys = {"process": "exponential", "k": 3, "means": "i", "n0": 3, "macroreplications": 50}
    for compiled in (True, False):
        harness.run(keys | {"procedure": harness.procedure(compiled=compiled)(racing)}, out=str(compiled), jobs=1)
    pd.testing.assert_frame_equal(stored("True"), stored("False"))
    assert stored("True").selected_count.nunique() > 1


@pytest.mark.slow
def test_ctrl_c_stops_a_compiled_rule_that_never_returns_and_it_is_compiled_only_once():
    body = f"while state.means[0] != {os.getpid()}.{caches.last_compiled()}:\n        way += 1\n    return way"
    grid, notes = grid_with(body, "(compiled=True)"), []
    for _ in range(2):
        options = {
            "stderr": subprocess.PIPE,
            "text": True,
            "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        }
        run = subprocess.Popen([*COMMAND, "run", grid, "--jobs", "1", "--out", str(len(notes))], **options)
        wait_until(Path(f"{len(notes)}/results/grid/store.json").exists)
        spinning = psutil.Process(run.pid)
        began = spinning.cpu_times().user
        wait_until(lambda own=spinning, began=began: own.cpu_times().user > began + 1)
        run.send_signal(signal.SIGINT)
        notes.append(run.communicate(timeout=60)[1])
        assert (run.returncode, "Traceback" in notes[-1]) == (130, False)
    assert ["compiling mine" in note for note in notes] == [True, False]


def test_a_rule_runs_on_the_users_own_simulator():
    rng = np.random.default_rng(0)
    systems = {name: lambda mean=mean: rng.normal(mean) for name, mean in (("a", 3), ("b", 0), ("c", 4))}
    result = harness.select(systems, harness.allocation(least_sure), goal="min", n0=3, budget=31)
    assert (result.best, sum(result.counts.values())) == ("b", 31)
