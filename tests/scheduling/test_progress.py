import sys
from pathlib import Path
from types import SimpleNamespace

import IPython.display
import pytest

import harness
from harness.api.runs import run_together
from harness.kernels import caches
from harness.scheduling import progress, runner
from tests.support import SMALL, stored, wait_until


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_a_slow_start_does_not_spoil_the_time_left(clock, capsys):
    with progress.showing("work", True) as advance:
        for seconds in [60] + [1] * 99:
            clock.now += seconds
            advance(0.01)
    assert capsys.readouterr().err.splitlines()[0] == "work: 17%, about 83 s left"


def test_work_becomes_time_on_the_clock_by_how_many_tasks_run_at_once(clock):
    countdown, answers = progress.Countdown(), []
    for seconds in [30, 1, 1, 1, 1]:
        clock.now += seconds
        countdown.add(4.0)
        answers.append(countdown.on_the_clock(100))
    assert answers == [None, None, None, None, 25]


def test_a_notebook_has_one_bar_which_is_cleared(monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda data, raw: shown.append(data["text/html"]))
    monkeypatch.setattr(sys.modules["IPython"], "get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr(IPython.display, "display", lambda data, raw, display_id: handle)
    harness.run(SMALL, progress=False)
    assert not shown
    Path("<b>.toml").write_text('process = "normal"\nk = 2\nprocedure = "KN"')
    harness.run("<b>.toml")
    assert (shown[0], shown[-1]) == ('&lt;b&gt; <progress value="0.000"></progress> 0%', "")


def test_a_run_says_that_it_is_compiling(monkeypatch, capsys, tmp_path):
    monkeypatch.undo()
    monkeypatch.setattr(caches, "kernels_folder", lambda: tmp_path)
    with progress.showing("work", True):
        caches.mark_compiling()
        wait_until(lambda: "note: compiling" in capsys.readouterr().err, 20)


@pytest.mark.slow
def test_grids_that_run_together_have_their_own_rows():
    grids = {"one": SMALL, "other": SMALL | {"seed": 1, "k": [3, 4]}}
    folders = {harness.Grid(grid): Path("results", name) for name, grid in grids.items()}
    assert [len(summary) for summary in run_together(folders, runner.Machines()).values()] == [2, 4]
    for name, grid in grids.items():
        harness.run(grid, out=name)
        assert stored(name=name).equals(stored(name))
