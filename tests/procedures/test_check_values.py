"""Against an independent literal implementation, within four standard errors of the difference."""

import math

import numpy as np
import pytest

from harness import Grid
from harness.simulation.simulator import Simulator

pytestmark = pytest.mark.slow

# PCS at σ = 6 with budgets of 500 and 1,100, and at σ_i = 11 − i with 500.
BUDGET = {
    "EA": (0.77689, 0.88889, 0.6529),
    "OCBA": (0.9224, 0.9882, 0.7911),
    "KG": (0.9313, 0.9918, 0.8133),
    "LL": (0.9234, 0.9922, 0.8090),
    "AOAP": (0.9212, 0.9844, 0.7854),
    "mCEI": (0.9268, 0.9887, 0.7951),
    "TTTS": (0.9319, 0.9912, 0.8064),
    "SH": (0.8196, 0.9216, 0.6640),
    "SR": (0.8770, 0.9611, 0.7435),
    "EFG": (0.8336, 0.9290, 0.6794),
    "FBKT": (0.6309, 0.7582, 0.5083),
}
# PCS, OBS and its standard error, from 20,000 macroreplications: in SC, and in MDM with rising variances.
PRECISION = [
    ("KN", {"eta": "bonferroni"}, (0.968, 398.2, 0.8), (0.995, 525.4, 0.7)),
    ("Paulson", {}, (0.982, 506.5, 1.0), (0.998, 660.7, 0.8)),
    ("NSGS", {}, (0.977, 839.4, 1.4), (0.996, 4092, 13)),
    ("CY", {}, (1.0, 1764, 3), (1.0, 16591, 34)),
    ("NM", {}, (0.950, 488.3, 0.5), (1.0, 3467, 5)),
    ("UVP", {}, (0.982, 413.3, 0.8), (0.998, 564.7, 0.8)),
    ("BIZ", {}, (0.898, 183.8, 0.4), (0.974, 206.3, 0.4)),
    ("BIZ", {"variance": "known"}, (0.959, 200.2, 0.5), (0.986, 294.3, 0.4)),
    ("FHN", {}, (0.998, 825.9, 1.8), (0.999, 384.6, 0.8)),
    ("KT", {}, (0.969, 773.6, 1.2), (0.994, 1316, 3)),
    ("GSP", {"batch": 10}, (0.999, 1147.3, 0.6), (0.998, 921.3, 1.7)),
    ("PASS", {}, (1.0, 9479, 5), (1.0, 1543, 3)),
]
ZONES = [{"configuration": "SC"}, {"configuration": "MDM", "sigmas": "1 + (i - 1) / 3"}]


def rows_of(count, **keys):
    cells = list(Grid({"process": "normal", "k": 10, "n0": 10, **keys}).cells.values())
    return Simulator(cells[0].problem, 0, 10**6).rows([cell.procedure for cell in cells], np.arange(count))


def assert_pcs(rows, pcs, theirs, digits):
    rounding = 10.0**-digits / 2
    share = min(pcs, 1 - rounding)
    error = math.sqrt(share * (1 - share) * (1 / len(rows) + 1 / theirs))
    assert abs(rows["correct"].mean() - pcs) < 4 * error + rounding


@pytest.mark.parametrize("name", BUDGET)
def test_pcs_at_a_fixed_budget(name):
    ours, theirs = (700, 40_000) if name in ("LL", "TTTS") else (1500 if name == "mCEI" else 4000, 100_000)
    even = rows_of(ours, procedure=name, means="1 - i", sigmas=6, budget=[500, 1100])
    noisy = rows_of(ours, procedure=name, means="1 - i", sigmas="11 - i", budget=500)
    for rows, pcs in zip([*even, *noisy], BUDGET[name], strict=True):
        assert_pcs(rows, pcs, theirs, 4)


def test_ocba_in_steps_of_20():
    (rows,) = rows_of(5000, procedure="OCBA", means="1 - i", sigmas=6, budget=500, step=20)
    assert_pcs(rows, 0.926, 100_000, 3)


@pytest.mark.parametrize(("name", "keys", "slipped", "spread"), PRECISION, ids=str)
def test_pcs_and_observations_at_a_fixed_precision(name, keys, slipped, spread):
    for zone, (pcs, obs, error) in zip(ZONES, (slipped, spread), strict=True):
        (rows,) = rows_of(2000, procedure=name, delta=0.5, **keys, **zone)
        assert_pcs(rows, pcs, 20_000, 3)
        taken = rows["observations"]
        assert abs(taken.mean() - obs) < 4 * math.sqrt(taken.var() / len(rows) + error**2)


@pytest.mark.parametrize(("zone", "pcs", "kept"), [(ZONES[0], 0.982, 7.34), (ZONES[1], 0.998, 5.23)])
def test_the_subset_of_screening_to_the_best(zone, pcs, kept):
    (rows,) = rows_of(20_000, procedure="STB", delta=0.5, **zone)
    assert_pcs(rows, pcs, 20_000, 3)
    assert abs(rows["selected_count"].mean() - kept) < 4 * rows["selected_count"].std() / 100 + 0.005
