"""The program, timed from outside."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

# A child's peak memory starts at its parent's size, so a small process stands between.
_RELAY = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def command(*arguments: str, folder: str, python: str = sys.executable, cold: bool = False) -> list[float]:
    """Its seconds, and the peak memory in MB of its largest process. If `cold`, nothing is compiled yet."""
    program = [sys.executable, "-c", _RELAY, python, "-m", "harness", *arguments]
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(Path(folder, "compiled"))} if cold else {})
    if python != sys.executable:
        environment.pop("PYTHONPATH", None)
    return [float(word) for word in subprocess.check_output(program, cwd=folder, env=environment).split()]


def afresh(grid: str, *arguments: str, python: str = sys.executable, cold: bool = False) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.toml").write_text(grid, "utf-8")
        return command(*arguments, folder=folder, python=python, cold=cold)
