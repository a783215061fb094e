"""The command line. docs/command-line.md describes it."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from .._results.display import printable
from .arguments import parser
from .commands import run

BAD_INPUT = 2
# What a shell reports for a program that these signals ended.
INTERRUPTED = 130
CLOSED_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            status = _dispatch(argv)
            sys.stdout.flush()
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            _tell("warning", message)
        return status
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return CLOSED_PIPE
    except OSError as error:
        _tell("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
    except MemoryError:
        _tell("error", "there is not enough memory for this job")
    except (ValueError, TypeError, ImportError, ArithmeticError, RuntimeError) as error:
        _tell("error", str(error))
    return BAD_INPUT


def _dispatch(argv: Sequence[str] | None) -> int:
    try:
        arguments = parser().parse_args(argv)
    except SystemExit as stop:  # after --help or --version
        return int(stop.code or 0)
    run(arguments)
    return 0


def _tell(severity: str, message: str) -> None:
    print(f"riskalloc: {severity}: {printable(' '.join(message.splitlines()))}", file=sys.stderr)


def _discard_output() -> None:
    """Python flushes once more at exit, and would complain again."""
    with open(os.devnull, "w") as sink:
        os.dup2(sink.fileno(), sys.stdout.fileno())
