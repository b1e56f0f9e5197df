"""The versions of all that results depend on."""

from __future__ import annotations

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from harness import __version__
from harness.errors import RunError
from harness.files.atomic import write
from harness.plugins import fingerprints

_SIMULATING = ("constants", "estimators", "kernels", "plugins", "procedures", "processes", "simulation")
_PACKAGE = Path(__file__).parents[1]


@cache
def code() -> str:
    """A fingerprint of the source that rows come from. Comments and docstrings are no part of it."""
    return _fingerprint([path for room in _SIMULATING for path in sorted((_PACKAGE / room).rglob("*.py"))])


@cache
def all_code() -> str:
    """The same for the whole package, for results that are not rows and so are never spot-checked."""
    return _fingerprint(sorted(_PACKAGE.rglob("*.py")))


def _fingerprint(files: list[Path]) -> str:
    sources = [path.read_bytes() for path in files]
    # Parsing takes a noticeable part of a small run, so the answer is kept, under a hash of the raw text.
    kept = _PACKAGE / "__pycache__" / f"source-{hashlib.sha256(b''.join(sources)).hexdigest()[:16]}.txt"
    with suppress(OSError):
        return kept.read_text()
    fingerprint = fingerprints.of_sources(sources)
    with suppress(RunError):
        write(kept, fingerprint)
    return fingerprint


@cache
def libraries() -> dict[str, str]:
    names = ("numpy", "scipy", "numba", "pandas", "pyarrow")
    return {
        "harness": __version__,
        "python": platform.python_version(),
        **{name: version(name) for name in names},
    }


def that_must_match() -> dict[str, str]:
    """Between a client and its workers. Bytecode, in which plug-ins travel, is tied to Python's minor version."""
    own = {name: libraries()[name] for name in ("harness", "numpy", "scipy", "numba")}
    return own | {"python": ".".join(platform.python_version_tuple()[:2]), "harness source": code()}
