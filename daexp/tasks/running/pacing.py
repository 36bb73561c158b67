"""What any long task does between its steps: show progress, save a checkpoint, stop if told."""

from collections.abc import Callable
from time import monotonic

from daexp.models.child_processes import children
from daexp.storage.checkpoint import save_checkpoint
from daexp.tasks.base import Job

_PROGRESS_SECONDS = 0.1
_STEP_SECONDS = 0.25
_CHECKPOINT_SECONDS = 5.0
_WORK_PER_CHECKPOINT = 50  # Keeps checkpoints near 2% of the run.


class Pacer:
    def __init__(
        self,
        job: Job,
        period: float | None,
        carrier: object,
        flush: Callable[[], None] = lambda: None,
    ) -> None:
        """`period` is run.checkpoint_seconds; `flush` brings the journal level with `carrier`."""
        self._job = job
        self._period = period
        self._carrier = carrier
        self._flush = flush
        self.patience = _STEP_SECONDS if period is None else min(period, _STEP_SECONDS)
        """How many seconds of work may lie between two calls of `between_steps`."""
        self._next_report = 0.0
        self._schedule(cost=0)

    def between_steps(self, done: float, total: float | None) -> None:
        job, now = self._job, monotonic()
        if now >= self._next_report:
            job.progress(done, total)
            self._next_report = now + _PROGRESS_SECONDS
        if job.stop.signal_number:
            job.stop.hold()
            self.checkpoint()
            job.stop.obey()
        if now >= self._next_checkpoint:
            self.checkpoint()

    def checkpoint(self) -> None:
        self._flush()
        job, began = self._job, monotonic()
        if job.journal.folder:
            job.stop.vouch()
            job.before_saving()
            save_checkpoint(job.journal, self._carrier)
            children.forget()
        self._schedule(monotonic() - began)

    def _schedule(self, cost: float) -> None:
        fair_wait = max(_CHECKPOINT_SECONDS, _WORK_PER_CHECKPOINT * cost)
        self._next_checkpoint = monotonic() + (fair_wait if self._period is None else self._period)
