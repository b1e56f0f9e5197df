"""What a selection has observed: the measure that it selects on, and any others beside it."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError, suggestion
from harness.reading.frames import observation
from harness.selection.replications import measures_of


def measured(result: Any, value: Hashable, place: str) -> tuple[float, Mapping[Any, Any] | None]:
    """The observation in what a model returned, and all its measures if it has several."""
    measures = measures_of(result)
    if measures is None:
        number = observation(result, place)
        if value is not None:
            raise InputError(f"{place} is a single number, so it has no measure {value}; leave out value=")
        return number, None
    if value is None:
        raise InputError(f"{place} is a dict; give value= to choose its measure, from {', '.join(map(str, measures))}")
    key = value if value in measures else str(value)
    if key not in measures:
        raise InputError(f"{place} has no measure {value}; {suggestion(str(value), map(str, measures))}")
    return observation(measures[key], f"{value} in {place}"), dict(measures)


class Observations:
    def __init__(self, names: list[Hashable]) -> None:
        self.names = names
        self.values = [array("d") for _ in names]
        self.seeds: dict[int, list[int]] = defaultdict(list)  # they are shown if every observation has one
        self._measures: dict[int, list[Mapping[Any, Any]]] = defaultdict(list)

    def add(self, i: int, value: float, measures: Mapping[Any, Any] | None) -> None:
        self.values[i].append(value)
        if measures is not None:
            self._measures[i].append(measures)

    def cut(self, counts: list[int]) -> None:
        """Data are read in blocks, which may go past what the procedure used."""
        for i, count in enumerate(counts):
            del self.values[i][count:], self._measures.get(i, [])[count:], self.seeds.get(i, [])[count:]

    def frame(self) -> pd.DataFrame:
        """A row for each observation. A measure with the name of one of our columns gets "model_" before it."""
        counts = [len(own) for own in self.values]
        columns = {
            "system": pd.Series(self.names).repeat(counts).reset_index(drop=True),
            "replication": np.concatenate([np.arange(count) + 1 for count in counts]),
        }
        if self.seeds and all(len(self.seeds[i]) == count for i, count in enumerate(counts)):
            columns["seed"] = np.concatenate([np.array(self.seeds[i], np.int64) for i in range(len(counts))])
        frame = pd.DataFrame(columns | {"value": np.concatenate(self.values)})
        measures = pd.DataFrame([own for i in range(len(counts)) for own in self._measures.get(i, ())])
        for name, column in measures.items():
            if name not in frame or not np.array_equal(frame[name], column):
                frame[f"model_{name}" if name in frame else name] = column
        return frame
