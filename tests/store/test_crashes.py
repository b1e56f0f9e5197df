"""A run can be killed between any two steps, so the store is looked at before each."""

import itertools
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import harness
from harness.files import folders
from harness.scheduling import runner
from harness.store import writer
from harness.store.reader import Reader
from tests.store.readers import plainly
from tests.support import SMALL, stored


def snapshots(monkeypatch, action):
    """Copies of results/, as a kill before each rename or deletion would leave it."""
    taken, numbers = [], itertools.count()

    def stopping(step):
        def stopped(*arguments, **keys):
            taken.append(Path(f"killed-{next(numbers)}"))
            shutil.copytree("results", taken[-1] / "results", ignore=shutil.ignore_patterns(".writer"))
            return step(*arguments, **keys)

        return stopped

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, stopping(getattr(os, name)))
        action()
    assert len(taken) > 10
    return taken


def in_small_files(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(writer, "PART_ROWS", 2)
        for size in (30, 60):
            harness.run(SMALL, macroreplications=size)
    return plainly("results/grid/runs")


@pytest.mark.slow
def test_every_reader_sees_each_row_once_throughout_a_merge(monkeypatch):
    Path("one").mkdir()
    Path("other").mkdir()
    if not folders._exchanged(Path("one"), Path("other")):
        pytest.skip("this file system cannot swap two folders")
    before = in_small_files(monkeypatch)
    for killed in snapshots(monkeypatch, lambda: harness.run(SMALL)):
        pd.testing.assert_frame_equal(plainly(killed / "results/grid/runs"), before)
    assert len(list(Path("results/grid/runs").iterdir())) == 1


@pytest.mark.slow
def test_without_swaps_or_links_nothing_is_lost(monkeypatch):
    def refuse(*paths):
        raise PermissionError

    in_small_files(monkeypatch)
    before, absent = stored(), 0
    monkeypatch.setattr(folders, "_exchanged", lambda first, second: False)
    monkeypatch.setattr(os, "link", refuse)
    for killed in snapshots(monkeypatch, lambda: harness.run(SMALL)):
        absent += not (killed / "results/grid/runs").exists()
        assert len(harness.runs(SMALL, out=killed)) == len(before)
        harness.run(SMALL, out=killed)
        pd.testing.assert_frame_equal(stored(killed), before)
        assert not list(killed.glob("results/grid/.runs*"))
    assert absent == 1


@pytest.mark.slow
def test_no_reader_meets_two_formats_or_an_unfinished_file(monkeypatch):
    shutil.copytree(Path(__file__).parent / "format_1_plugins", ".", dirs_exist_ok=True)
    for killed in snapshots(monkeypatch, lambda: harness.run("grid.toml", macroreplications=31, jobs=1)):
        rows, aside = (plainly(killed / "results/grid" / name) for name in ("runs", "superseded"))
        assert (rows.macroreplication < 30).sum() == len(aside) == 6 * 30


@pytest.mark.slow
def test_rows_are_set_aside_once_however_the_run_was_cut_short(monkeypatch):
    harness.run(SMALL)
    for killed in snapshots(monkeypatch, lambda: harness.run(SMALL | {"seed": 1})):
        harness.run(SMALL | {"seed": 1}, out=killed)
        assert len(pd.read_parquet(killed / "results/grid/superseded")) == 2 * 60


def test_a_reader_follows_files_that_are_merged_under_it(monkeypatch):
    in_small_files(monkeypatch)
    grid = harness.Grid(SMALL)
    reader = Reader(Path("results/grid"), runner.definitions(grid))
    harness.run(SMALL)
    assert [have.all() for _, _, have in reader.rows(dict.fromkeys(grid.cells, 60))] == [True, True]
