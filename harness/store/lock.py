"""One writer at a time, whether or not the file system has locks.

The system's lock is freed when its holder dies, but clusters often lack it, on some nodes or on all. So every writer
also makes a marker file. A dead writer's marker is removed by the next one on that host, or by one that can tell from
the system's lock.
"""

from __future__ import annotations

import errno
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from harness.files.atomic import disk_errors

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


def _wait_for(lock: filelock.BaseFileLock, note: str, held: ExitStack) -> None:
    try:
        lock.acquire(timeout=0.1)  # a first try may only remove a dead run's marker
    except filelock.Timeout:
        logging.getLogger("harness").warning(note)
        lock.acquire()
    held.callback(lock.release)


def _system_lock(path: Path, note: str, held: ExitStack) -> bool:
    try:
        _wait_for(filelock.FileLock(path, fallback_to_soft=False), note, held)
    except NotImplementedError:
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return False
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    marker, backed = folder / ".writer", folder / ".writer-has-lock"
    waiting = f"another run is using {folder}; waiting for it to finish"
    with ExitStack() as held:
        with disk_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
            has_lock = _system_lock(folder / ".lock", waiting, held)
            if has_lock and backed.exists():
                marker.unlink(missing_ok=True)
            _wait_for(filelock.SoftFileLock(marker), f"{waiting}. If that run was killed, delete {marker}", held)
            backed.unlink(missing_ok=True)
            if has_lock:
                backed.touch()
                held.callback(backed.unlink, missing_ok=True)
        yield
