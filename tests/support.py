"""Small grids, and ways to drive them, that several test files use."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from harness.grid.catalogue import Catalogue, build_procedure
from harness.procedures.paths import Paths
from harness.simulation.lockstep import Lockstep

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "harness"]
SMALL = {
    "process": "normal",
    "k": 3,
    "delta": 0.5,
    "n0": 10,
    "procedure": ["R", "KN"],
    "macroreplications": 60,
}


def toml(keys):
    def spelt(value):
        if isinstance(value, list):
            return f"[{', '.join(map(spelt, value))}]"
        return f'"{value}"' if isinstance(value, str) else str(value).lower()

    return "".join(f"{key} = {spelt(value)}\n" for key, value in keys.items())


def write_grid(name="grid", top=None, **keys):
    path = Path(f"{name}.toml")
    given = {key: value for key, value in (SMALL | keys).items() if value is not None}
    path.write_text(f"{toml(top or {})}[[sweep]]\n{toml(given)}", encoding="utf-8")
    return path


def stored(out=".", name="grid"):
    """The rows as plain pandas reads them, in a fixed order."""
    rows = pd.read_parquet(Path(out) / "results" / name / "runs")
    return rows.sort_values(["cell", "macroreplication"], ignore_index=True)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def built(procedure, **keys):
    catalogue = Catalogue()
    estimator = catalogue.find("estimator", keys["estimator"]) if "estimator" in keys else None
    return build_procedure(catalogue.find("procedure", procedure), estimator, keys)


class ArraySource:
    def __init__(self, x):
        self.x, self.used = x.reshape(-1, x.shape[-1]), np.zeros(x.shape[0] * x.shape[1], int)

    def read(self, paths, out, count):
        out[:] = np.nan  # nothing may depend on what lies past the count
        for row, path in enumerate(paths):
            out[row, :count] = self.x[path, self.used[path] : self.used[path] + count]
            self.used[path] += count


def on_data(procedures, x, lots, block):
    """Run the real procedures on x[macroreplication, system, stage], in blocks of one size."""
    loop = Lockstep(procedures, Paths(lots), ArraySource(x), 1.0)
    return loop.run(lambda loop: min(block, x.shape[2] - loop.stage))
