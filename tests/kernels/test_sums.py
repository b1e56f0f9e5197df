import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from harness import kernels
from harness.kernels.records import Block
from harness.processes.streams import whole_grains

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 900), st.sampled_from([1.0, -1.0]), st.sampled_from([0.0, 1e6]))
def test_accumulate_is_a_cumulative_sum_inside_its_bounds(seed, count, sign, mean):
    block = np.random.default_rng(seed).normal(mean, size=(2, whole_grains(count)))
    totals, bounds = np.array([5.0, 0.0, -3.0]), np.empty((2, -(-count // kernels.TILE), 4))
    expected = totals[[0, 2], None] + sign * block[:, :count].cumsum(axis=1)
    kernels.accumulate(block, seed % 3, count, sign, np.array([0, 2]), totals, bounds)
    np.testing.assert_allclose(block[:, :count], expected, rtol=1e-12, atol=1e-11)
    assert totals.tolist() == [block[0, count - 1], 0, block[1, count - 1]]
    for row, tile in np.ndindex(bounds.shape[:2]):
        sums = block[row, :count][tile * kernels.TILE : (tile + 1) * kernels.TILE]
        assert (sums <= np.linspace(*bounds[row, tile, :2], len(sums))).all()
        assert (sums >= np.linspace(*bounds[row, tile, 2:], len(sums))).all()


@given(seeds, st.integers(1, 70))
def test_centred_sums_and_copies(seed, n):
    x, out = np.random.default_rng(seed).integers(-9, 9, (3, 70)).astype(float), np.empty((3, n + 1))
    kernels.centred_sums(x, n, out)
    assert out.tolist() == [[0, *np.cumsum(row[:n] - row[0])] for row in x]
    target, expected = np.zeros((2, 80)), np.zeros((2, 80))
    kernels.copy_rows(x, np.array([2, 0]), n, -1.0, target, np.array([0, 1]), 3)
    expected[:, 3 : 3 + n] = -x[[2, 0], :n]
    assert np.array_equal(target, expected)


@given(st.lists(st.integers(1, 30), min_size=3, max_size=3))
def test_collect_totals_takes_the_counts_inside_the_block(counts):
    sums, totals = np.arange(30.0).reshape(3, 10), np.full((1, 3), -1.0)
    soonest = kernels.collect_totals(
        Block(10, 20, np.array([[2, 0, 1]]), sums, np.empty((3, 1, 4)), np.empty((0, 0)), 1.0),
        np.array([counts]),
        totals,
    )
    assert totals[0].tolist() == [
        sums[s, n - 11] if 10 < n <= 20 else -1 for s, n in zip((2, 0, 1), counts, strict=True)
    ]
    assert soonest == min((n for n in counts if n > 20), default=0)


@given(seeds, st.sampled_from([1.0, -1.0]), st.sampled_from([0.0, 1e6]), st.sampled_from([0.0, 1.0]))
def test_skimming_gives_the_same_totals_and_sums_inside_its_own_bounds(seed, sign, mean, spread):
    x, paths = mean + spread * np.random.default_rng(seed).standard_cauchy((2, 3 * kernels.TILE)), np.array([1, 0])
    totals, expected, sums = np.array([0.1, 9 * mean]), np.array([0.1, 9 * mean]), x.copy()
    kernels.accumulate(sums, 9, x.shape[1], sign, paths, expected, np.empty((2, 3, 4)))
    block = Block(9, 9 + x.shape[1], np.array([[1, 0]]), x, np.empty((2, 3, 4)), np.empty((2, 3)), sign)
    kernels.skim(block, paths, totals)
    np.testing.assert_allclose(totals, expected, rtol=1e-13, atol=1e-10)
    tiles = sums.reshape(2, 3, -1).transpose(2, 0, 1)
    assert (tiles <= np.linspace(block.bounds[..., 0], block.bounds[..., 1], kernels.TILE)).all()
    assert (tiles >= np.linspace(block.bounds[..., 2], block.bounds[..., 3], kernels.TILE)).all()
    kernels.collect_totals(block, np.array([[10, 300]]), np.empty((1, 2)))
    kernels.complete(block, paths)
    np.testing.assert_allclose(x, sums, rtol=1e-13, atol=1e-10)


@given(st.lists(st.lists(st.integers(0, 9), min_size=4, max_size=4), min_size=1, max_size=3), st.integers(0, 9))
def test_survey_numbers_the_paths_that_are_wanted(counts, stage):
    ends, (slots, active) = np.max(counts, axis=0), np.empty((2, 4), np.int64)
    size, nearest, furthest = kernels.survey(np.array(counts), stage, slots, active)
    assert active[:size].tolist() == np.flatnonzero(ends > stage).tolist() == np.flatnonzero(slots >= 0).tolist()
    assert slots[active[:size]].tolist() == list(range(size))
    assert not size or (nearest, furthest) == (ends[ends > stage].min(), ends.max())
