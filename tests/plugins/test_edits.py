"""However a plug-in's code is reached, an edit to it is never missed."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

import harness
from harness.plugins.fingerprints import is_own

GRID = {"process": "normal", "k": 2, "macroreplications": 3}
MINE = "def mine(systems):\n    return systems.sample({size}).sum(axis=1).argmax()\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "size"),
    [
        ("def size():\n  return N\nN = 5", "size()"),
        ("class C:\n  size = 5", "C.size"),
        ("class C:\n  def _size(self):\n    return 5", "C()._size()"),
        ("class C:\n  @property\n  def size(self):\n    return 5", "C().size"),
        ("class B:\n  @staticmethod\n  def size():\n    return 5\nclass C(B):\n  pass", "C.size()"),
        ("class C:\n  pass\nc = C()\nc.size = 5\nc.loop = c", "c.size"),
        ("import functools\n@functools.cache\ndef size():\n  return 5", "size()"),
        ("import numpy\nsizes = {'a': numpy.array([5])}", "sizes['a'][0]"),
    ],
)
def test_a_notebooks_function_is_known_by_all_that_it_refers_to(source, size, caplog):
    def obs(source):
        scope = {"__name__": "__main__"}
        exec(compile(f"{source}\n{MINE.format(size=size)}", "<cell>", "exec"), scope)
        return harness.run(GRID | {"procedure": scope["mine"]}, jobs=1).obs[0]

    assert (obs(source), obs(f"# a note\n{source}"), caplog.text) == (10, 10, "")
    assert obs(source.replace("5", "7")) == 14


@pytest.mark.slow
@pytest.mark.parametrize("imported", [False, True])
@pytest.mark.parametrize(
    ("entry", "helper"), [("mine.py", "sizes.py"), ("mine.py", "far/sizes.py"), ("theirs", "far/sizes.py")]
)
def test_helpers_and_modules_edited_in_a_live_session(entry, helper, imported, monkeypatch):
    Path("far").mkdir()
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for folder in (".", "far"):
        monkeypatch.syspath_prepend(Path(folder).resolve())
    for name in ("sizes", "theirs"):
        sys.modules.pop(name, None)
    source = f"import harness, sizes\n@harness.procedure\n{MINE.format(size='sizes.size()')}"
    Path("far/theirs.py" if entry == "theirs" else entry).write_text(source)
    found = []
    for size in (5, 7):
        Path(helper).write_text(f"import functools\n@functools.lru_cache\ndef size():\n    return {size}\n")
        importlib.invalidate_caches()
        if imported:
            importlib.import_module("sizes")
        found.append(harness.run(GRID | {"plugins": [entry], "procedure": "mine"}, jobs=2).obs[0])
    assert found == [10, 14]


def test_parameters_that_no_grid_could_spell_keep_their_defaults():
    weights = np.ones(3)

    def weighted(systems, *, weights=weights, options={"a": 1}):  # noqa: B006
        return (systems.sample(3) @ weights * options["a"]).argmax()

    def level(rng, mean, *, S: int):
        while True:
            yield rng.normal(mean, S, 64)

    layouts = {"own": {"systems": [{"process": level, "S": 2}, {"process": "normal"}]}}
    grid = {"layout": "own", "layouts": layouts, "delta": 1, "n0": 5, "macroreplications": 3}
    grid["sweep"] = [{"procedure": weighted, "n0": 5}, {"procedure": np.array(["KN", "R"])}]
    assert "weights" not in harness.run(grid, jobs=1)
    assert len(harness.compare(grid, "weighted", "KN")) == 1


def test_libraries_are_never_taken_for_the_users_own_code():
    installed = [np.__file__, harness.__file__, importlib.__file__, "/home/a/.local/lib/python3.12/site-packages/b.py"]
    assert [is_own(file) for file in [*installed, None, "/home/a/mine.py", "<cell>"]] == [False] * 5 + [True] * 2
