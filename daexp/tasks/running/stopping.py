"""Turning Ctrl-C, SIGTERM and a job's time limit into a stop at the end of the current cycle."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from time import monotonic, sleep
from types import FrameType
from typing import Any

from daexp.models.child_processes import children

_GRACE_SECONDS = 3.0
_ECHO_SECONDS = 0.2  # A signal to a process group often comes again, passed on by a parent.
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_HOST_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGUSR1", "SIGUSR2", "SIGHUP", "SIGXCPU")
    if hasattr(signal, name)
]


class Stopped(KeyboardInterrupt):
    """The run was told to stop. `orderly` says that the journal is whole."""

    def __init__(self, signal_number: int, *, orderly: bool) -> None:
        super().__init__()
        self.signal_number = signal_number
        self.orderly = orderly


@contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    """Make SIGTERM unwind the stack, as Ctrl-C does."""

    def stop(number: int, frame: FrameType | None) -> None:
        signal.signal(number, lambda *_: None)
        raise Stopped(number, orderly=False)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


class StopRequest:
    """A first signal asks; a second one, or a cycle that takes too long, stops work at once."""

    def __init__(self) -> None:
        self.signal_number = 0
        self._can_cut = True
        self._is_listening = False
        self._host_exit: BaseException | None = None
        self._first_heard = 0.0
        self._timer: threading.Timer | None = None

    def __bool__(self) -> bool:
        return self.signal_number != 0

    def hold(self) -> None:
        """From here on the run is saving itself, and must not be cut short."""
        self._can_cut = False
        if self._timer:
            self._timer.cancel()

    def obey(self) -> None:
        """Stop if asked to. Call it only where the journal is whole."""
        if self:
            self.hold()
            raise Stopped(self.signal_number, orderly=True)

    def vouch(self) -> None:
        """Stop without saving, if the work since the last checkpoint may bear a signal's marks."""
        while self._is_listening and not self and monotonic() < children.in_doubt_until:
            sleep(0.01)
        # Ctrl-C does not reach an external program. Another signal may, and end it early with 0.
        if self and (children.failed or (children.ran and self.signal_number != signal.SIGINT)):
            self.hold()
            raise Stopped(self.signal_number, orderly=False)

    @contextmanager
    def deferring_host_exit(self) -> Iterator["StopRequest"]:
        """Take it as SIGTERM when a handler of the program around daexp raises, and raise it last.

        At a job's time limit, submitit's handler queues the job again and calls sys.exit. Raised
        inside the user's code, that would pass for a fault of that code.
        """
        is_main = threading.current_thread() is threading.main_thread()
        found = {number: signal.getsignal(number) for number in _HOST_SIGNALS if is_main}
        handlers = {number: handler for number, handler in found.items() if callable(handler)}
        for number, handler in handlers.items():
            signal.signal(number, partial(self._relay, handler))
        try:
            yield self
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
            if self._host_exit:
                raise self._host_exit from None

    @contextmanager
    def listening(self) -> Iterator["StopRequest"]:
        is_main = threading.current_thread() is threading.main_thread()
        previous = {number: signal.signal(number, self._hear) for number in _SIGNALS if is_main}
        self._is_listening = is_main
        try:
            yield self
        finally:
            self.hold()
            self._is_listening = False
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _relay(self, handler: Callable[..., Any], number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except (Exception, SystemExit) as error:
            self._host_exit = error
            if not self._is_listening:
                raise Stopped(signal.SIGTERM, orderly=False) from None
            if not self:
                self._hear(signal.SIGTERM, frame)

    def _hear(self, number: int, frame: FrameType | None) -> None:
        if not self:
            self._first_heard = monotonic()
        elif monotonic() - self._first_heard < _ECHO_SECONDS:
            return
        repeated, self.signal_number = bool(self), number
        if self._can_cut and repeated:
            self.hold()
            raise Stopped(number, orderly=False)
        if self._can_cut:
            self._timer = threading.Timer(_GRACE_SECONDS, _signal_main_thread, [number])
            self._timer.daemon = True
            self._timer.start()


def _signal_main_thread(number: int) -> None:
    """Only a signal to that very thread wakes it from a wait, as for a program to end."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, number)
    else:
        signal.raise_signal(number)
