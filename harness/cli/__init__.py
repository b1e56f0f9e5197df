"""The command line. Each command imports what it needs when it runs, so that `--help` answers at once."""

from __future__ import annotations

import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from harness import __version__
from harness.cli import constants, grids, results, select
from harness.errors import HarnessError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="harness")
def program() -> None:
    """Does a selection procedure pick the best system as often as it promises, and at what cost?

    GRID is a TOML file, or the name of a shipped grid. `harness new NAME` writes one to start from.
    """


for _command in (
    *grids.COMMANDS,
    *results.COMMANDS,
    constants.constant,
    constants.truncation,
    select.select,
):
    program.add_command(_command)


def status_of(arguments: Sequence[str] | None) -> int:
    notes = logging.StreamHandler(sys.stderr)
    notes.setFormatter(logging.Formatter("note: %(message)s"))
    logging.getLogger("harness").addHandler(notes)
    try:
        return program.main(arguments, prog_name="harness", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return 2
    except HarnessError as error:
        click.echo(f"error: {error}", err=True)
        return error.exit_status
    except (click.Abort, KeyboardInterrupt):
        click.echo("interrupted; what was finished is stored, and the same command goes on from there", err=True)
        return 130
    except (MemoryError, OSError) as error:
        click.echo(f"error: {error or 'out of memory'}", err=True)
        return 3
    finally:
        logging.getLogger("harness").removeHandler(notes)


def main() -> NoReturn:
    # A batch system's polite request to stop is treated like Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    # Most objects here belong to imported libraries, and collecting among them costs a third of a small run.
    gc.set_threshold(200_000)
    status = status_of(None)
    gc.freeze()
    sys.exit(status)
