"""A store of format 1, which every later release must open whole. Never regenerate it."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import harness
from tests.support import stored

FIXTURE = Path(__file__).parent / "format_1"


@pytest.fixture(autouse=True)
def _copied():
    shutil.copytree(FIXTURE, ".", dirs_exist_ok=True)


def test_it_opens_whole_and_grows():
    earlier, rows = pd.read_parquet("results/grid/summary.parquet"), stored()
    pd.testing.assert_frame_equal(harness.summary("grid.toml")[earlier.columns], earlier, check_dtype=False)
    harness.run("grid.toml", macroreplications=31, jobs=1)
    pd.testing.assert_frame_equal(stored()[rows.columns].query("macroreplication < 30").reset_index(drop=True), rows)
    assert not Path("results/grid/superseded").exists()


def test_todays_code_gives_its_rows():
    """If a correction breaks this, raise that class's `revision`, and leave its cells out here."""
    harness.run("grid.toml", out="today", jobs=1)
    pd.testing.assert_frame_equal(stored("today")[stored().columns], stored())
