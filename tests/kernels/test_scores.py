import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from harness import kernels
from harness.store.rows import ROW


@given(seed=st.integers(0, 2**32), k=st.integers(2, 9), instances=st.sampled_from([1, 30]))
def test_a_row_is_what_its_columns_are_defined_to_be(seed, k, instances):
    rng, rows = np.random.default_rng(seed), np.zeros(30, ROW)
    selected, counts = rng.random((30, k)) < 1.3 / k, rng.integers(0, 2**40, (30, k))
    distances = rng.integers(0, 4, (instances, k)) / 2
    kernels.score(selected, counts, distances, distances == 0, distances < 1, rows)
    for row, chosen, taken, own in zip(rows, selected, counts, np.broadcast_to(distances, (30, k)), strict=True):
        cost = min(own[chosen], default=np.nan)
        assert (row["correct"], row["good"]) == (cost == 0, cost < 1)
        assert (row["observations"], row["selected_count"]) == (taken.sum(), chosen.sum())
        assert row["selected"] == (chosen.argmax() if chosen.sum() == 1 else -1)
        np.testing.assert_equal(row["opportunity_cost"], cost)
