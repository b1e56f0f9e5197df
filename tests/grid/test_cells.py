import codecs
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import Grid
from harness.grid.files import SHIPPED
from tests.support import SMALL

EXAMPLE = """title = "Où ça coûte"
seed = 2002
p_star = 0.95

[[sweep]]
process = "ar1"
phi = [0.6, 0.9]
configuration = ["SC", "MDM"]
k = 10
n0 = 1000
procedure = ["R+", "KN+", "KN++"]
estimator = ["BM", "OBM", "A"]
m0 = [500, 250, 100]
"""


def cells(**keys):
    return list(Grid(SMALL | keys).cells.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + EXAMPLE.encode(),
        *(EXAMPLE.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(EXAMPLE.replace("\n", ending).encode() for ending in ("\r\n", "\r", "  \n\n  ")),
        EXAMPLE.replace("sweep", "Sweep").replace("phi", "PHI").replace("KN+", " kn+").replace("MDM", "mdm").encode(),
        EXAMPLE.replace(" = ", "\xa0=\xa0").encode(),
    ],
)
def test_files_as_people_save_them_give_the_same_cells(data):
    Path("clean.toml").write_text(EXAMPLE, encoding="utf-8")
    Path("saved.toml").write_bytes(data)
    assert len(Grid("clean.toml")) == 108
    assert list(Grid("saved").cells) == list(Grid("clean.toml").cells)
    assert Grid("saved.toml").title == "Où ça coûte"


def test_a_key_applies_to_the_procedures_that_take_it():
    found = cells(procedure=["KN", "KN+", "Gupta"], m0=[2, 5], n=7)
    assert [(c.procedure.name, c.keys.get("m0"), c.keys.get("estimator"), c.keys.get("n0")) for c in found] == [
        ("KN", None, None, 10),
        ("KN+", 2, "OBM", 10),
        ("KN+", 5, "OBM", 10),
        ("Gupta", None, None, None),
    ]


def test_undefined_crossings_are_dropped_with_their_reasons():
    grid = Grid(SMALL | {"procedure": "R+", "estimator": ["BM", "A"], "m0": ["divisors", 20]})
    assert [(cell.keys["estimator"], cell.keys["m0"]) for cell in grid.cells.values()] == [
        *(("BM", m0) for m0 in (5, 2, 1)),
        *(("A", m0) for m0 in (10, 5, 2)),
    ]
    reasons = [dropped.reason for dropped in grid.dropped]
    assert ["two batches" in reasons[0], "larger than n0" in reasons[1], "at least 2" in reasons[2]] == [True] * 3


def test_an_id_ignores_effort_spelling_and_keys_at_their_defaults():
    same = {
        "seed": 4,
        "layers": [2],
        "macroreplications": 7,
        "sigma": 1,
        "p_star": 0.95,
        "crn": False,
        "n0": 10.0,
    }
    assert [cell.id for cell in cells(**same, configuration="sc")] == [cell.id for cell in cells()]
    assert [cell.id for cell in cells(k=np.array([3]), delta=np.float64(0.5))] == [cell.id for cell in cells()]


@given(
    st.sets(st.floats(0.01, 10).map(lambda x: round(x, 9)), min_size=1, max_size=5),
    st.sets(st.integers(2, 50), min_size=1, max_size=4),
)
def test_distinct_keys_make_distinct_cells(deltas, ks):
    assert len(cells(delta=[*deltas, *deltas], k=list(ks))) == 2 * len(deltas) * len(ks)


def test_equal_cells_are_run_once_at_the_larger_size():
    grid = Grid(SMALL | {"sweep": [{"macroreplications": 5}, {"macroreplications": 9, "procedure": "KN"}]})
    assert [cell.macroreplications for cell in grid.cells.values()] == [5, 9]


def test_arma_coefficients_are_crossed_only_as_a_list_of_lists():
    assert [cell.keys["ar"] for cell in cells(process="arma", procedure="R", ar=[0.5, 0.2])] == [(0.5, 0.2)]
    assert [cell.keys["ar"] for cell in cells(process="arma", procedure="R", ar=[[0.5], []])] == [(0.5,), ()]


def test_target_se_sizes_the_run_from_p_star():
    keys = {"sweep": {"target_se": 0.01, "p_star": [0.9, 0.95], "procedure": "R"}}
    assert [cell.macroreplications for cell in cells(**keys)] == [900, 475]
    assert [cell.macroreplications for cell in cells(**keys, layers=[10])] == [900, 480]


def test_two_factor_means_are_additive_with_their_own_deltas():
    (cell,) = cells(sweep={"levels_a": 2, "levels_b": 3, "delta_b": 0.1, "procedure": "SS2", "n0": 10, "delta": "auto"})
    delta = 10**-0.5
    expected = [0, -0.1, -0.1, -delta, -delta - 0.1, -delta - 0.1]
    assert cell.problem.means(cell.problem.typical_gaps[None])[0] == pytest.approx(expected)


def test_known_sigma_comes_from_a_normal_process_except_where_it_can_be_estimated():
    found = cells(sigma=2.5, procedure=["SS", "GS", "KL", "Gupta"], subset_size=2, n=5)
    assert [cell.keys["known_sigma"] for cell in found] == [2.5, 2.5, None, None]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*.toml")), ids=lambda path: path.stem)
def test_shipped_grids_load_by_name(path):
    assert len(Grid(path.stem)) > 0


@pytest.mark.parametrize(("title", "name"), [("../../etc", "..-..-etc"), ("..", "grid"), ("A/B: test?", "a-b-test")])
def test_a_title_cannot_steer_the_folder(title, name):
    assert Grid(SMALL | {"title": title}).name == name


@pytest.mark.parametrize("key", ["n0", "sigma"])
def test_a_note_says_when_an_automatic_delta_moves_the_means(caplog, key):
    cells(**{key: [10, 1000]})
    assert caplog.text == ""
    cells(**{key: [10, 1000]}, delta="auto")
    assert f"δ and the true means move with {key}" in caplog.text


def test_a_key_that_other_keys_leave_idle_makes_no_second_cell_and_gets_a_note(caplog):
    assert len(cells(procedure="EA", budget=50, eoc_bound=[0.1, 0.2], stop=["budget", "eoc"])) == 3
    assert caplog.text == ""
    assert len(cells(sweep={"procedure": "EA", "budget": 50, "eoc_bound": [0.1, 0.2]})) == 1
    assert "eoc_bound has no effect" in caplog.text
