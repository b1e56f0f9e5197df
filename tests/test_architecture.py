"""Imports run one way, and the manual's map says which."""

import ast
import re

import pytest

from tests.support import ROOT

PACKAGE = ROOT / "harness"
ROOMS = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.MULTILINE)
SOURCES = {path: ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}


def nodes(kind):
    return [(path, node) for path, tree in SOURCES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_the_map_has_every_room():
    assert sorted(ROOMS) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))


@pytest.mark.slow
def test_no_room_imports_from_a_later_one():
    wrong = []
    for path, node in nodes(ast.ImportFrom):
        room, parts = path.relative_to(PACKAGE).parts[0], (node.module or "").split(".")
        if parts[0] == "harness" and not room.startswith("__"):
            allowed = ROOMS[: ROOMS.index(room) + 1] if room in ROOMS else []
            used = parts[1:2] or [alias.name for alias in node.names]
            wrong += [(path.name, name) for name in used if name in ROOMS and name not in allowed]
    assert wrong == []
