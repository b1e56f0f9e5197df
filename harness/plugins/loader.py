"""Finding plug-ins: in files, in modules and through entry points."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from harness import limits
from harness.errors import InputError
from harness.files.text import decode, read_bytes
from harness.kernels.caches import writable_folder
from harness.plugins import fingerprints, imports
from harness.plugins.decorators import Plugin
from harness.plugins.tracebacks import own_traceback

ENTRY_POINTS = "harness.plugins"
Found = list[tuple[Plugin, str]]  # each with the fingerprint of its code


@contextmanager
def _loading(name: object) -> Iterator[None]:
    writing, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # that cache can miss a quick edit
    try:
        yield
    except InputError as error:
        raise InputError(f"plugins: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"plugins: {name} could not be loaded:\n\n{own_traceback(error)}") from None
    finally:
        sys.dont_write_bytecode = writing


def _declared(module: ModuleType, revision: str) -> Found:
    found = [(value, revision) for value in vars(module).values() if isinstance(value, Plugin)]
    if not found:
        raise InputError(
            f"{module.__file__} declares nothing; mark a function with @harness.procedure, "
            "@harness.allocation, @harness.process or @harness.estimator"
        )
    return found


def _revision(source: str, modules: dict[str, list[Path]]) -> str:
    return fingerprints.of_sources([source, *(path.read_bytes() for paths in modules.values() for path in paths)])


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Modules that come from there are then forgotten, so that another folder's namesakes can be imported."""
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name in [name for name in set(sys.modules) - before if _lies_in(sys.modules[name], folder)]:
            del sys.modules[name]


def _lies_in(module: Any, folder: Path) -> bool:
    file = getattr(module, "__file__", None) or ""
    return fingerprints.is_own(file) and Path(file).is_relative_to(folder)


@contextmanager
def _own_numba_cache(source: str, modules: dict[str, list[Path]], revision: str) -> Iterator[None]:
    """Keep the code of any `@njit(cache=True)` apart from the user's own, and apart from that of earlier edits.

    numba records a module that it cannot find by name as <dynamic>, and imports that when it loads the code.
    """
    if "numba" not in source and not any(b"numba" in path.read_bytes() for own in modules.values() for path in own):
        yield
        return
    from numba import config

    sys.modules.setdefault("<dynamic>", ModuleType("<dynamic>"))
    usual, config.CACHE_DIR = config.CACHE_DIR, str(writable_folder(f"plugin-{revision}") or "")
    try:
        yield
    finally:
        config.CACHE_DIR = usual


def from_file(path: Path) -> Found:
    """Run a file afresh."""
    with _loading(path):
        source, path = decode(read_bytes(path, limits.GRID_BYTES), path), path.resolve()
        code = compile(source, str(path), "exec", dont_inherit=True)
        module = ModuleType(f"harness_plugin_{fingerprints.digest(str(path))}")
        module.__file__ = str(path)
        with _importing_from(path.parent):
            imports.forget_if_edited(helpers := imports.helpers([source]))
            revision = _revision(source, helpers)
            sys.modules[module.__name__] = module  # dataclasses look for it there
            try:
                with _own_numba_cache(source, helpers, revision):
                    exec(code, vars(module))
            finally:
                del sys.modules[module.__name__]
        return _declared(module, revision)


def _import(name: str) -> tuple[ModuleType, str]:
    package = name.partition(".")[0]
    modules = {package: imports.files_of(package)}
    modules |= imports.helpers([path.read_bytes() for path in modules[package]], frozenset(modules))
    imports.forget_if_edited(modules)
    return importlib.import_module(name), _revision("", modules)


def from_module(name: str, folder: Path) -> Found:
    if (folder / f"{name}.py").is_file():
        return from_file(folder / f"{name}.py")
    with _loading(name):
        try:
            return _declared(*_import(name))
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
            raise InputError(f"there is no module {name}; the name of a file must end in .py") from None


def installed_names() -> list[str]:
    return [point.name for point in entry_points(group=ENTRY_POINTS)]


def from_entry_point(name: str) -> Found:
    """The installed plug-in of this name, if any. No other entry point is imported."""
    for point in entry_points(group=ENTRY_POINTS):
        if point.name.lower() == name.lower():
            with _loading(f"the entry point {point.name}"):
                revision, target = _import(point.module)[1], point.load()
                return [(target, revision)] if isinstance(target, Plugin) else _declared(target, revision)
    return []
