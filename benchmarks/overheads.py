"""What the harness adds: start-up, plug-ins, many systems, and many rows."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.commands import afresh, command
from benchmarks.timing import Row, alternating, ours, timed
from harness.grid.files import SHIPPED
from harness.plugins.loader import from_file


class _Plain:
    """What a script without the harness would sample from."""

    def __init__(self, means: list[float], seed: int) -> None:
        self.k, self.means, self.rng, self.used = len(means), np.array(means), np.random.default_rng(seed), 0

    def sample(self, n: int, which: Any = None) -> Any:
        means = self.means if which is None else self.means[which]
        self.used += n * len(means)
        return self.rng.standard_normal((len(means), n)) + means[:, None]


def _plugin() -> Row:
    path, keys = SHIPPED / "plugins" / "pooled.py", {"delta": 0.2, "n0": 24, "p_star": 0.95}
    ((paulson, _),) = from_file(path)
    grid = {"plugins": [str(path)], "process": "normal", "k": 10, "procedure": "pooled", **keys}

    def inside(repeat: int) -> float:
        seconds, summary = ours(grid, repeat, 600)
        return seconds / (summary["obs"][0] * 600)

    def alone(repeat: int) -> float:
        systems = _Plain([0] + [-0.2] * 9, repeat)
        return timed(lambda: [paulson(systems, **keys) for _ in range(600)])[0] / systems.used

    ours(grid, 0, 2)
    with_harness, without = alternating(inside, alone)
    return ["Paulson as a plug-in, against a plain script", f"{with_harness / without:.2f} of the time", "1.2"]


def rows() -> Iterator[Row]:
    starter = (SHIPPED / "starter.toml").read_text("utf-8")
    afresh(starter, "run", "grid.toml")
    helping, small = alternating(lambda _: afresh("", "--help")[0], lambda _: afresh(starter, "run", "grid.toml")[0])
    yield ["`harness --help`", f"{helping:.2f} s", "0.3 s"]
    yield _plugin()
    for name, keys in (("KN", 'process = "normal"'), ("KN+", 'process = "ar1"\nphi = 0.5\nn0 = 120\nm0 = 10')):
        for k, size in ((1000, 200), (10_000, 3)):
            grid = f'procedure = "{name}"\nk = {k}\nmacroreplications = {size}\n{keys}'
            seconds, memory = afresh(grid, "run", "grid.toml", "--jobs", "1")
            figure = f"{(seconds - small) / size:.2g} s a macroreplication, {memory:,.0f} MB"
            yield [f"{name} with k = {k:,}, in SC", figure, f"the pairs alone are {4 * k * k / 2**20:,.0f} MB"]
    for count in (50, 500):
        deltas = [round(0.5 + j / 1000, 3) for j in range(count)]
        grid = f'process = "normal"\nk = [2, 3, 4, 5, 6]\ndelta = {deltas}\nprocedure = ["R", "KN", "DD", "BKS"]'
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "grid.toml").write_text(grid)
            ran, read = (command(name, "grid.toml", folder=folder) for name in ("run", "summary"))
        figure = f"run: {ran[0]:.0f} s, {ran[1]:.0f} MB; summary: {read[0]:.1f} s, {read[1]:.0f} MB"
        yield [f"{20 * count:,} cells and {count // 50} million rows, on all cores", figure, "linear, under 1 GB"]
