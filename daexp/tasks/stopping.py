"""Turning Ctrl-C and SIGTERM into a stop at the end of the current cycle."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_GRACE_SECONDS = 3.0
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopped(KeyboardInterrupt):
    """The run was told to stop. `orderly` says that the journal is whole."""

    def __init__(self, signal_number: int, *, orderly: bool) -> None:
        super().__init__()
        self.signal_number = signal_number
        self.orderly = orderly


class StopRequest:
    """A first signal asks; a second one, or a cycle that takes too long, stops work at once."""

    def __init__(self) -> None:
        self.signal_number = 0
        self._can_cut = True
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
        repeated, self.signal_number = bool(self), number
        if self._can_cut and repeated:
            self.hold()
            raise Stopped(number, orderly=False)
        if self._can_cut:
            self._timer = threading.Timer(_GRACE_SECONDS, signal.raise_signal, [number])
            self._timer.daemon = True
            self._timer.start()
