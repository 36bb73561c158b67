"""What a model's child processes have done since the last checkpoint.

A scheduler signals every process of a job, in no fixed order. So what a child gave may be the
work of a signal that daexp has yet to hear. Like a signal, this record is the whole process's.
"""

from dataclasses import dataclass
from time import monotonic

_LAG_SECONDS = 1.0
_LAG_SECONDS_AFTER_SIGNAL = 5.0


@dataclass
class ChildProcesses:
    ran: bool = False
    failed: bool = False
    in_doubt_until: float = 0.0
    """A signal that comes before this time may be the cause of a failure."""

    def note_failure(self, *, by_signal: bool = False) -> None:
        """A program that catches the signal fails like any other, so every failure counts."""
        lag = _LAG_SECONDS_AFTER_SIGNAL if by_signal else _LAG_SECONDS
        self.ran = self.failed = True
        self.in_doubt_until = max(self.in_doubt_until, monotonic() + lag)

    def forget(self) -> None:
        self.ran, self.failed, self.in_doubt_until = False, False, 0.0


children = ChildProcesses()
