"""The entry point: picks a subcommand or a run, and turns errors into exit codes."""

import gc
import os
import signal
import sys
from importlib import import_module

import daexp
from daexp.cli import status
from daexp.cli.usage import COMMANDS, USAGE
from daexp.errors import InputError
from daexp.tasks.running.pipes import outliving_readers


def program() -> int:
    gc.set_threshold(20_000)  # Imports and Hydra make many small objects, and few that die.
    code = main()
    gc.freeze()  # Collecting the libraries' objects at exit would add a tenth to a short run.
    return code


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    # Read when NumPy and SciPy load their BLAS, which then start no idle threads.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with outliving_readers():
        return _exit_status(arguments)


def _exit_status(arguments: list[str]) -> int:
    try:
        code = _dispatch(arguments)
        sys.stdout.flush()
        return code
    except InputError as error:
        status.complain(str(error))
        return status.BAD_INPUT
    except KeyboardInterrupt as stop:
        return status.signalled(getattr(stop, "signal_number", signal.SIGINT))
    except OSError as error:
        where = f"Cannot use {error.filename}" if error.filename else "A file operation failed"
        status.complain(f"{where}: {error.strerror or error}. Check the path and the free space.")
        return status.BAD_INPUT


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:], "--help"]
    if arguments and arguments[0] in COMMANDS:
        return import_module(f"daexp.cli.commands.{arguments[0]}").main(arguments[1:])
    if {"-h", "--help"} & set(arguments):
        print(USAGE)
        return status.DONE
    if "--version" in arguments:
        print(f"daexp {daexp.__version__}")
        return status.DONE
    return import_module("daexp.cli.running").main(arguments)
