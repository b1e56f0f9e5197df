import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import harness
from harness.cli import statuses
from tests.support import COMMAND, write_grid


def raising(monkeypatch, error):
    def run(*arguments, **keys):
        raise error

    monkeypatch.setattr(harness, "run", run, raising=False)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (KeyError("key"), "unexpected KeyError at test_statuses.py, line"),
        (EOFError(), "unexpected EOFError"),
        (SystemExit(1), "unexpected SystemExit"),
        (BrokenPipeError(32, "Broken pipe"), "Broken pipe"),
        (MemoryError(), "error: out of memory\n"),
    ],
)
def test_anything_unexpected_is_3(cli, monkeypatch, error, words):
    raising(monkeypatch, error)
    status, _, err = cli("run", write_grid())
    assert (status, words in err, "Traceback" in err) == (3, True, False)


def test_a_traceback_can_be_had(cli, monkeypatch):
    raising(monkeypatch, KeyError("key"))
    monkeypatch.setenv("HARNESS_TRACEBACK", "1")
    assert "Traceback" in cli("run", write_grid())[2]


def test_an_interrupt_that_a_library_disguises_is_still_one(cli, monkeypatch):
    raising(monkeypatch, ImportError("initialization failed"))
    monkeypatch.setattr(statuses, "_signals", [signal.SIGINT])
    assert cli("run", write_grid())[0] == 130


def unread(*arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        return subprocess.run([*COMMAND, *arguments], stdout=pipe, stderr=pipe).returncode


@pytest.mark.slow
def test_a_broken_pipe_changes_no_status_and_loses_no_file():
    harness.run(write_grid())
    assert unread("check", "grid.toml", "--junit", "f.xml") == 0
    assert "<testsuite" in Path("f.xml").read_text()
    assert [unread("--help"), unread("new", "other"), unread("new", "other")] == [0, 0, 2]


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_output_that_cannot_be_written_is_3():
    with open("/dev/full", "w") as full:
        ended = subprocess.run([*COMMAND, "--version"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (ended.returncode, ended.stderr) == (3, "error: cannot write the output: No space left on device\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "ending"),
    [(["-m", "harness"], (130, False)), (["bin/harness"], (130, False)), (["bin/script.py"], (-signal.SIGINT, True))],
)
def test_ctrl_c_is_quiet_from_the_start_but_only_for_the_command(program, ending):
    Path("bin").mkdir()
    for name in ("harness", "script.py"):
        Path("bin", name).write_text("from harness.cli import main; main()")
    for folder in (".", "bin"):  # it arrives while the command line is being imported
        Path(folder, "click.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    ended = subprocess.run(
        [sys.executable, *program, "--help"],
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (ended.returncode, bool(ended.stderr)) == ending
