"""Turning Ctrl-C and SIGTERM into a stop at the end of the current cycle."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from types import FrameType

_GRACE_SECONDS = 3.0
_ECHO_SECONDS = 0.2  # A signal to a process group often comes again, passed on by a parent.
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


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

    @contextmanager
    def listening(self) -> Iterator["StopRequest"]:
        is_main = threading.current_thread() is threading.main_thread()
        previous = {number: signal.signal(number, self._hear) for number in _SIGNALS if is_main}
        try:
            yield self
        finally:
            self.hold()
            for number, handler in previous.items():
                signal.signal(number, handler)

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
            self._timer = threading.Timer(_GRACE_SECONDS, signal.raise_signal, [number])
            self._timer.daemon = True
            self._timer.start()
