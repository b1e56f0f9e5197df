import errno
import fcntl
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from harness.store.lock import locked
from tests.support import wait_until, write_grid

KILLED = """
import errno, fcntl, os, pathlib, sys
from harness.store.lock import locked
def refuse(*arguments):
    raise OSError(errno.ENOLCK, "no locks")
if sys.argv[1] == "none":
    fcntl.flock = refuse
with locked(pathlib.Path("store")):
    os._exit(9)
"""


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_run_needs_no_locks(cli, monkeypatch, number):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert [cli("run", write_grid())[0] for _ in range(2)] == [0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("has_locks", [(True, True), (True, False), (False, True), (False, False)])
def test_two_writers_never_hold_a_store_at_once(monkeypatch, caplog, has_locks):
    flock, order = fcntl.flock, []

    def on_some_nodes(*arguments):
        if not has_locks[threading.current_thread() is not threading.main_thread()]:
            raise OSError(errno.ENOLCK, "no locks")
        return flock(*arguments)

    def second():
        with locked(Path("store")):
            order.append("second")

    monkeypatch.setattr(fcntl, "flock", on_some_nodes)
    with locked(Path("store")):
        thread = threading.Thread(target=second)
        thread.start()
        wait_until(lambda: "another run is using" in caplog.text or order, 20)
        thread.join(0.15)
        order.append("first")
    thread.join(20)
    assert order == ["first", "second"]


@pytest.mark.slow
@pytest.mark.parametrize("locks", ["none", "flock"])
def test_a_killed_writer_is_not_waited_for(locks):
    assert subprocess.run([sys.executable, "-c", KILLED, locks]).returncode == 9
    marker = Path("store/.writer")
    if locks == "flock":  # the system's lock shows that it is dead, even from another host
        pid, _, *rest = marker.read_text().split("\n")
        marker.write_text("\n".join([pid, "elsewhere", *rest]))

    def next_writer():
        with locked(Path("store")):
            pass

    thread = threading.Thread(target=next_writer, daemon=True)
    thread.start()
    thread.join(20)
    assert not marker.exists()
