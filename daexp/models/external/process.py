"""One call of an external program, in a folder and a process group of its own."""

import os
import signal
import subprocess
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from daexp.errors import InputError
from daexp.models.child_processes import children
from daexp.models.external.command import Command
from daexp.models.external.deck import Deck
from daexp.models.external.exchanges import Input, Output
from daexp.models.external.files import UnusableOutput
from daexp.models.external.workplace import keep_failed_call
from daexp.numerics.arrays import Array

_LAST_BYTES, _LAST_LINES = 2000, 8
_SENT_SIGNALS = {
    getattr(signal, f"SIG{name}", None) for name in ("TERM", "INT", "HUP", "USR1", "USR2", "XCPU")
}


@dataclass(frozen=True)
class Call:
    command: Command
    values: dict[str, str]
    """The text of each placeholder but the two files."""
    given: Input
    wanted: Output
    timeout: float | None
    scratch: Path | None
    deck: Deck | None = None
    kept_as: Path | None = None
    """Where its folder goes if it fails."""


@dataclass(frozen=True)
class Success:
    values: Array
    cut_off: int = 0
    """How many values the input file could not hold."""


@dataclass(frozen=True)
class Failure:
    kind: str
    """`crashed`, `timed_out` or `bad_output`."""
    cause: str
    """Goes on from "the program"."""
    last_lines: str = ""
    by_signal: bool = False
    """Whether it ended by a signal that comes from outside, and not from a fault of its own."""
    kept: Path | None = None

    def __str__(self) -> str:
        said = f" Its last lines:\n{self.last_lines}\n" if self.last_lines else " "
        kept = f"Its folder is kept as {self.kept}. " if self.kept else ""
        return f"the program {self.cause}.{said}{kept}"


class Processes:
    """Runs calls from any thread. Leaving its context ends those that are under way."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._running: set[subprocess.Popen[bytes]] = set()
        self._busy: set[int] = set()
        self._closed = False

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed = True
            for process in self._running:
                _kill(process)
            self._changed.wait_for(lambda: not self._busy, timeout=10)

    def run(self, call: Call) -> Success | Failure:
        try:
            with self._changed:
                if self._closed:
                    return Failure("crashed", "was not started")
                self._busy.add(id(call))
            with scratch_folder(call.scratch) as folder:
                return self._run_in(Path(folder), call)
        except OSError as error:
            raise InputError(
                f"Cannot use a scratch folder for model.command: {error.strerror or error}. Make "
                "room, or choose another model.scratch."
            ) from None
        finally:
            with self._changed:
                self._busy.discard(id(call))
                self._changed.notify_all()

    def _run_in(self, folder: Path, call: Call) -> Success | Failure:
        files = {"input": folder / call.given.name, "output": folder / call.wanted.name}
        values = call.values | {name: str(path) for name, path in files.items()}
        if call.deck:
            call.deck.copy_to(folder, values)
        files["output"].unlink(missing_ok=True)  # The deck may hold an old one.
        cut_off = call.given.write(files["input"])
        # A file, since a child that keeps a pipe open would hold up the run.
        with tempfile.TemporaryFile(dir=folder) as log:
            status = self._wait_for(call.command.filled(values), folder, log.fileno(), call.timeout)
            log.seek(max(0, log.seek(0, os.SEEK_END) - _LAST_BYTES))
            said = _last_lines(log.read().replace(os.fsencode(f"{folder}{os.sep}"), b""))
            try:
                if not (failure := _failure(status, call, said)):
                    return Success(call.wanted.read(files["output"]), cut_off)
            except UnusableOutput as cause:
                failure = Failure("bad_output", str(cause), said)
            if call.kept_as and not (self._closed or failure.by_signal):
                keep_failed_call(folder, log, call.kept_as)
                return replace(failure, kept=call.kept_as)
            return failure

    def _wait_for(self, words: list[str], cwd: Path, log: int, timeout: float | None) -> int | None:
        """Return the exit status, or None if the time ran out."""
        with self._changed:
            if self._closed:
                return -signal.SIGTERM
            process = _start(words, cwd, log)
            self._running.add(process)
        late = threading.Event()

        def expire() -> None:
            late.set()
            _kill(process)

        # Popen.wait with a time-out polls, which doubles the cost of a quick program.
        timer = threading.Timer(timeout or 0, expire)
        try:
            if timeout:
                timer.start()
            status = process.wait()
        finally:
            timer.cancel()
            _kill(process)  # Also whatever it left running.
            process.wait()
            with self._changed:
                self._running.discard(process)
        return None if late.is_set() and status else status


def _failure(status: int | None, call: Call, said: str) -> Failure | None:
    if status is None:
        return Failure("timed_out", f"ran past model.timeout={call.timeout:g} seconds", said)
    if not status:
        return None
    how = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
    # A shell reports its child's signal as 128 more.
    number = -status if status < 0 else status - 128
    return Failure("crashed", how, said, by_signal=number in _SENT_SIGNALS)


def noted(outcomes: list[Success | Failure]) -> list[Success | Failure]:
    """Record that calls have run, in case the signal that stops daexp has reached them too."""
    children.ran = True
    for outcome in outcomes:
        if isinstance(outcome, Failure):
            children.note_failure(by_signal=outcome.by_signal)
    return outcomes


def run_alone(call: Call) -> Success | Failure | InputError:
    """Run a call as a job of its own. An error is returned, so that it arrives as it is."""
    try:
        with Processes() as processes:
            return processes.run(call)
    except InputError as error:
        return error


def scratch_folder(parent: Path | None) -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="daexp-", dir=parent, ignore_cleanup_errors=True)


def _start(words: list[str], cwd: Path, log: int) -> "subprocess.Popen[bytes]":
    environment = os.environ | {"PWD": str(cwd)}
    if environment.get("OPENBLAS_NUM_THREADS") == "1":  # The command sets this for itself.
        del environment["OPENBLAS_NUM_THREADS"]
    try:
        return subprocess.Popen(
            words,
            cwd=cwd,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    except OSError as error:
        raise InputError(
            f"Cannot start {words[0]} of model.command: {error.strerror}. A script needs a first "
            "line that names its interpreter, such as #!/bin/sh, and Unix line ends."
        ) from None


def _kill(process: "subprocess.Popen[bytes]") -> None:
    with suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()


def _last_lines(log: bytes) -> str:
    lines = [
        line for line in log.decode(errors="replace").expandtabs().splitlines() if line.strip()
    ]
    shown = ("".join(c if c.isprintable() else "?" for c in line) for line in lines[-_LAST_LINES:])
    return "\n".join(f"  | {line}" for line in shown)
