"""Hashes of code that change when it might behave differently, and not for a comment or a docstring."""

from __future__ import annotations

import ast
import dis
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from harness.errors import InputError
from harness.plugins.decorators import Plugin

_NOT_OWN = (
    sysconfig.get_path("stdlib"),
    sysconfig.get_path("platstdlib"),
    f"{Path(__file__).parents[1]}{os.sep}",
    "<frozen",
)
_HEAP_TYPE = 1 << 9
_WRAPPERS: dict[type, tuple[str, ...]] = {
    Plugin: ("function", "options"),
    partial: ("func", "args", "keywords"),
    property: ("fget",),
    cached_property: ("func",),
    MethodType: ("__func__", "__self__"),
}


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _bare(source: str | bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        holds_docstring = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if holds_docstring and ast.get_docstring(node, clean=False) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return ast.unparse(tree)


def of_sources(sources: Iterable[str | bytes]) -> str:
    return digest("\0".join(map(_bare, sources)))


def is_own(file: str | None) -> bool:
    """Whether a file is the user's own, and not part of Python, a library or this package."""
    if not isinstance(file, str) or "site-packages" in file or "dist-packages" in file:
        return False
    return bool(file) and not file.startswith(_NOT_OWN)


def _instructions(code: CodeType, scope: dict[str, Any], seen: dict[int, Any]) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _instructions(step.argval, scope, seen)
        elif step.opname == "LOAD_GLOBAL" and step.argval in scope:
            yield from _parts(scope[step.argval], seen)
        elif step.opname != "NOP":
            value = sorted(map(repr, step.argval)) if isinstance(step.argval, frozenset) else step.argval
            yield f"{step.opname} {value!r}"


def _is_own_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    if kind.__module__ == "builtins":  # where a class lands that was made with no module
        return bool(kind.__flags__ & _HEAP_TYPE)
    return module is None or kind.__module__ == "__main__" or is_own(getattr(module, "__file__", None))


def _contents(value: Any) -> list[Any] | None:
    """What a value is made of, or `None` if it is not the user's to take apart."""
    if isinstance(value, type):
        members = {name: part for name, part in vars(value).items() if not name.startswith("__") or callable(part)}
        members.pop("_abc_impl", None)
        return [value.__bases__, members] if _is_own_class(value) else []
    if isinstance(value, dict):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    for kind, names in _WRAPPERS.items():
        if isinstance(value, kind):
            return [getattr(value, name) for name in names]
    return [type(value), vars(value)] if hasattr(value, "__dict__") and _is_own_class(type(value)) else None


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[str]:
    import joblib

    if not isinstance(value, FunctionType | type | ModuleType):
        value = getattr(value, "__wrapped__", value)
    if isinstance(value, FunctionType | type):
        yield value.__qualname__
    if id(value) in seen:
        return
    if isinstance(value, FunctionType):
        seen[id(value)] = value
        if is_own(value.__code__.co_filename):
            yield from _instructions(value.__code__, value.__globals__, seen)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        own = [value.__defaults__, value.__kwdefaults__, cells] if is_own(value.__code__.co_filename) else []
        yield from _parts([*own, getattr(value, "__wrapped__", None)], seen)
    elif isinstance(value, ModuleType):
        seen[id(value)] = value
        names = {name: part for name, part in vars(value).items() if not name.startswith("__")}
        yield from _parts(names, seen) if is_own(getattr(value, "__file__", None)) else [value.__name__]
    elif (contents := _contents(value)) is not None:
        if not isinstance(value, tuple):  # equal tuples are sometimes one object, and sometimes two
            seen[id(value)] = value
        for part in contents:
            yield from _parts(part, seen)
    else:
        try:
            yield joblib.hash(value)
        except Exception:  # what cannot be pickled, such as an open file, counts by its type alone
            yield type(value).__qualname__


def of_objects(*values: Any) -> str:
    """For functions that have no file, as in a notebook: their bytecode, and all that it refers to."""
    return digest("\0".join(_parts(values, {})))


def with_files(revision: str, plugin: Plugin) -> str:
    """A plug-in's fingerprint, with the content of the data files that it declares."""
    hashes = []
    for path in plugin.files:
        try:
            with path.open("rb") as file:
                hashes.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise InputError(
                f"the plug-in {plugin.name} declares the file {path}, which cannot be read ({error.strerror})"
            ) from None
    return digest(" ".join([revision, *hashes])) if hashes else revision
