"""The user's own modules that a plug-in imports, which are as much its code as its own file is."""

from __future__ import annotations

import ast
import sys
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from harness.plugins import fingerprints

_BEGAN = time.time()
_refreshed: dict[str, list[bytes]] = {}


def _imported(source: str | bytes) -> Iterator[str]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def files_of(name: str) -> list[Path]:
    """The source of a top-level module or package. Nothing is imported."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec and spec.submodule_search_locations:
        return sorted(path for folder in spec.submodule_search_locations for path in Path(folder).rglob("*.py"))
    return [Path(spec.origin)] if spec and spec.origin and spec.origin.endswith(".py") else []


def _is_own(name: str) -> bool:
    """Without listing the files of a large library."""
    try:
        spec = find_spec(name) if name not in ("harness", "__main__") else None
    except (ImportError, ValueError):
        return False
    if spec is None or not (spec.has_location or spec.submodule_search_locations):
        return False
    return fingerprints.is_own(spec.origin or next(iter(spec.submodule_search_locations or ()), None))


def helpers(sources: list[str | bytes], known: frozenset[str] = frozenset()) -> dict[str, list[Path]]:
    """By top-level name: those imported directly or through each other, anywhere in the code."""
    found: dict[str, list[Path]] = {}
    waiting = list(sources)
    while waiting:
        for name in _imported(waiting.pop()):
            if name not in found and name not in known and _is_own(name):
                found[name] = files_of(name)
                waiting += map(Path.read_bytes, found[name])
    return dict(sorted(found.items()))


def forget_if_edited(modules: dict[str, list[Path]]) -> None:
    """In a long session, Python would go on running what it imported before the edit."""
    now = {name: [path.read_bytes() for path in paths] for name, paths in modules.items()}
    touched = any(path.stat().st_mtime > _BEGAN for paths in modules.values() for path in paths)
    if touched and any(_refreshed.get(name) != sources for name, sources in now.items()):
        for name in [name for name in sys.modules if name.partition(".")[0] in modules]:
            del sys.modules[name]
        _refreshed.update(now)
