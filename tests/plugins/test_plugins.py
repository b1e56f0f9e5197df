import shlex
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import harness
from harness.grid.files import SHIPPED
from tests.support import SMALL, stored, write_grid

FIXED = """
import harness

@harness.procedure
def fixed(systems, *, size: int = 5):
    {body}
"""
BEST = "return systems.sample(size).mean(axis=1).argmax()"


def grid_with(body=BEST, top=None, **keys):
    Path("mine.py").write_text(FIXED.format(body=body))
    return write_grid(top={"plugins": ["mine.py"]} | (top or {}), **{"procedure": "fixed", "n0": None} | keys)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_functions_defined_on_the_spot_match_the_built_ins(jobs):
    """The same rule gives the same rows, so a plug-in sees the same paths as a built-in."""

    def rinott(systems, *, delta, n0, p_star):
        first = systems.sample(n0)
        sizes = np.ceil((harness.constants.rinott(systems.k, p_star, n0 - 1) / delta) ** 2 * first.var(axis=1, ddof=1))
        series = [np.append(first[i], systems.sample(max(int(n) - n0, 0), i)) for i, n in enumerate(sizes)]
        return np.argmax([own.mean() for own in series])

    @harness.estimator(df=lambda n, m0: n // m0 - 1)
    def mine(x, m0):
        return m0 * x[: len(x) // m0 * m0].reshape(-1, m0).mean(axis=1).var(ddof=1)

    keys = {
        "process": "mm1",
        "rho": 0.8,  # a lighter load leaves whole first stages at zero, and the two break such ties differently
        "delta": 1.5,
        "procedure": ["R", rinott, "R+", "KN++"],
        "estimator": ["BM", mine],
        "m0": 2,
    }
    summary = harness.run(SMALL | keys, jobs=jobs)
    assert summary.estimator[2:].tolist() == ["BM", "mine"] * 2
    rows = harness.runs(SMALL | keys)[["correct", "observations"]].to_numpy(int).reshape(3, 2, -1)
    assert np.array_equal(rows[:, 0], rows[:, 1])


def test_a_plugin_that_always_picks_its_first_system_gains_nothing():
    cell = harness.run(grid_with("return 0", k=4, macroreplications=4000), jobs=1).iloc[0]
    assert abs(cell.pcs - 0.25) < 4 * cell.pcs_se


def test_the_shuffle_keeps_two_factors_apart():
    def margins(systems, *, levels_a, levels_b):
        table = systems.sample(30).mean(axis=1).reshape(levels_a, levels_b)
        return table.sum(axis=1).argmax() * levels_b + table.sum(axis=0).argmax()

    keys = {"process": "normal", "levels_a": 2, "levels_b": 3, "delta": 9, "macroreplications": 200}
    assert harness.run(keys | {"procedure": margins}, jobs=1).pcs[0] == 1


def test_parameters_become_validated_keys(cli):
    assert harness.run(grid_with(size=[2, 7]), jobs=1)[["size", "obs"]].to_numpy().tolist() == [
        [2, 6],
        [7, 21],
    ]
    assert "sweep 1: size = 2.5 must be a whole number" in cli("run", grid_with(size=2.5))[2]
    assert "unknown key sise; did you mean size?" in cli("run", grid_with(sise=2))[2]


def test_an_edit_recomputes_and_a_comment_does_not(cli):
    cli("run", grid_with(), "--jobs", 1)
    assert cli("run", grid_with(f'"""Why."""\n    {BEST}  # so'), "--jobs", 1)[2] == ""
    assert "the plug-in fixed was edited" in cli("run", grid_with(BEST.replace("size", "2")), "--jobs", 1)[2]
    assert set(stored().observations) == {6}


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_exception_names_the_place_and_replays(cli, jobs):
    status, _, err = cli("run", grid_with("return 1 // int(systems.sample(1).max() < 2)"), "--jobs", jobs)
    assert status == 3
    assert all(part in err for part in ("procedure=fixed", 'mine.py", line 6', "1 // int(", "ZeroDivisionError"))
    assert "harness/" not in err.replace(str(Path.cwd()), "")
    command = shlex.split(err.split("To see it again: harness")[1])
    assert int(command[-1]) not in stored().macroreplication.tolist()
    status, _, again = cli(*command)
    assert (status, again.strip()) == (3, err.split("To see it again")[0].strip())


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("while True: systems.sample(1)", "more than max_observations = 5,000"),
        ("systems.sample(10**12)", "more than max_observations = 5,000"),
        ("return None", "returned None, but must return an index from 0 to 2"),
        ("return 3", "returned 3"),
        ("return -1", "returned -1"),
        ("return 0.0", "returned 0.0"),
        ("systems.sample(1, [0, 3])", "IndexError"),
        ("systems.sample(-1)", "must not be negative"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_misbehaving_procedures(cli, body, message):
    status, _, err = cli("run", grid_with(body, {"max_observations": 5000}), "--jobs", 1)
    assert (status, message in err, len(stored())) == (3, True, 0)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(:", "SyntaxError"),
        ("import nowhere", "No module named 'nowhere'"),
        ("x = 1", "declares nothing"),
        (FIXED.format(body=BEST).replace("fixed", "kn"), "the name of a built-in procedure"),
        (FIXED.format(body=BEST).replace("size", "seed"), "a name that the harness uses"),
        (FIXED.format(body=BEST).replace("systems, *", "*"), "must take systems first"),
    ],
)
def test_files_that_cannot_be_used(cli, source, message):
    grid = grid_with()
    Path("mine.py").write_text(source)
    status, _, err = cli("plan", grid)
    assert (status, message in err) == (2, True)


@pytest.mark.parametrize(("last", "message"), [([], "ran dry"), ([np.nan], "yielded nan"), (["x"], "ValueError")])
def test_misbehaving_processes(last, message):
    def short(rng, mean):
        yield from [*rng.normal(mean, 1, 5), *last]

    with pytest.raises(harness.RunError, match=f"(?s)macroreplication 0: .*{message}.*harness.replay"):
        harness.run(SMALL | {"process": short}, jobs=1)


def test_a_process_may_yield_numbers_or_arrays():
    def singles(rng, mean):
        while True:
            yield rng.normal(mean)

    def arrays(rng, mean):
        while True:
            yield rng.normal(mean, 1, 7)

    arrays.__name__ = "singles"
    for process in (singles, arrays):
        harness.run(SMALL | {"process": process}, out=process.__qualname__[-6:], jobs=1)
    pd.testing.assert_frame_equal(stored("ingles"), stored("arrays"))
    with pytest.raises(harness.InputError, match='delta = "auto" needs the variance parameter'):
        harness.Grid(SMALL | {"process": singles, "delta": "auto"})


def test_what_cannot_travel_to_workers_is_named():
    lock = threading.Lock()

    def locked(systems):
        with lock:
            return 0

    with pytest.raises(harness.InputError, match="locked cannot be sent to workers"):
        harness.run(SMALL | {"procedure": ["R", locked]}, jobs=2)


@pytest.mark.slow
def test_entry_points_and_module_names(monkeypatch):
    Path("site/extra-1.dist-info").mkdir(parents=True)
    Path("site/extra.py").write_text(FIXED.format(body=BEST))
    Path("site/extra-1.dist-info/METADATA").write_text("Name: extra\nVersion: 1\n")
    Path("site/extra-1.dist-info/entry_points.txt").write_text(
        "[harness.plugins]\nfixed = extra:fixed\nbad = nowhere\n"
    )
    monkeypatch.syspath_prepend(Path("site").resolve())
    keys = {"process": "normal", "k": 2, "procedure": "fixed", "size": 4, "macroreplications": 5}
    assert harness.run(keys, jobs=2).obs[0] == harness.run(keys | {"plugins": "extra"}, out="b", jobs=1).obs[0] == 8
    del sys.modules["extra"]


@pytest.mark.slow
def test_the_shipped_examples_do_what_they_say():
    grid = harness.Grid("example_plugins")
    summary = harness.run(grid, macroreplications=300, jobs=1)
    assert (summary.query("procedure == 'pooled'").pcs_high > 0.95).sum() == 4
    problem, out = list(grid.cells.values())[-1].problem, np.empty((500, 2048))
    problem.open(0, np.arange(100)).read(np.arange(500), out, 2048)
    means = out.mean(axis=1).reshape(100, 5)
    assert (np.abs(means.mean(axis=0) - [4, 4.4, 4.4, 4.4, 4.4]) < 4 * stats.sem(means)).all()
    assert len((SHIPPED / "plugins" / "pooled.py").read_text().splitlines()) <= 40
