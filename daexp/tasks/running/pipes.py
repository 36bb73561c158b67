"""Carrying on when nobody reads what is printed, as after `daexp ... | head -1`."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO


@contextmanager
def outliving_readers() -> Iterator[None]:
    """Drop what is printed to a closed pipe, so that the work and its exit status are the same."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            # Python has None for a stream that was closed from the start.
            guarded: Any = _Guarded(stream or stack.enter_context(open(os.devnull, "w")))  # noqa: PTH123
            stack.enter_context(redirect(guarded))
            stack.callback(guarded.finish)
        yield


def has_reader() -> bool:
    """Say whether more output is worth making."""
    return not getattr(sys.stdout, "is_unread", False)


class _Guarded:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.is_unread = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except BrokenPipeError:
            self._discard()
            return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        try:
            self._stream.flush()
        except BrokenPipeError:
            self._discard()

    def finish(self) -> None:
        with suppress(OSError):  # A full disk is for the caller's own flush to report.
            self.flush()

    def _discard(self) -> None:
        """Swap the descriptor, since Python flushes once more on its way out."""
        null = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null, self._stream.fileno())
        os.close(null)
        self.is_unread = True
