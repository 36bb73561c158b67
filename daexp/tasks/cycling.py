"""The one cycling loop: progress, scores, checkpoints and breakdown checks for every method."""

from time import monotonic
from typing import ClassVar

import numpy as np

from daexp.errors import Breakdown, InputError
from daexp.storage.checkpoint import restore_checkpoint, save_checkpoint
from daexp.tasks.base import Job
from daexp.tasks.description import describe_experiment
from daexp.tasks.experiment import Experiment
from daexp.tasks.recorder import Recorder

_PROGRESS_SECONDS = 0.1
_CHECKPOINT_SECONDS = 5.0
_WORK_PER_CHECKPOINT = 50  # Keeps checkpoints near 2% of the run.


class Cycling:
    carried: ClassVar[tuple[str, ...]] = ("source", "method", "recorder")

    def __init__(self, experiment: Experiment, job: Job) -> None:
        self._experiment = experiment
        self._job = job
        self.method = experiment.settings.method
        self.recorder = Recorder(job.journal, experiment)

    def run(self) -> None:
        """Assimilate every observation time, from the job's checkpoint if it has one."""
        experiment, journal = self._experiment, self._job.journal
        if not journal.parts:
            describe_experiment(journal, experiment)
            journal.facts["advice"] = self.method.advice
        try:
            self.source = experiment.source()
            self.method.start(experiment.problem(), experiment.stream("method"))
            restore_checkpoint(journal, self)
            self._loop()
        except (Breakdown, np.linalg.LinAlgError) as error:
            cause = error if isinstance(error, Breakdown) else _failed_analysis(str(error).lower())
            where = f"At cycle {self.recorder.finished + 1} of {experiment.cycles}"
            self.recorder.flush()
            raise Breakdown(f"{where}, {cause}.") from None
        except InputError:
            self.recorder.flush()
            raise
        self.recorder.flush()

    def _loop(self) -> None:
        job, cycles = self._job, self._experiment.cycles
        period = self._experiment.settings.run.checkpoint_seconds
        next_checkpoint = monotonic() + (_CHECKPOINT_SECONDS if period is None else period)
        next_report = 0.0
        while self.source.cycle < cycles:
            now = monotonic()
            if now >= next_report:
                job.progress(self.source.cycle, cycles)
                next_report = now + _PROGRESS_SECONDS
            if job.stop.signal_number:
                job.stop.hold()
                self._checkpoint()
                job.stop.obey()
            if now >= next_checkpoint:
                fair_wait = max(_CHECKPOINT_SECONDS, _WORK_PER_CHECKPOINT * self._checkpoint())
                next_checkpoint = monotonic() + (fair_wait if period is None else period)
            self._turn(cycles - self.source.cycle)
        job.progress(cycles, cycles)

    def _turn(self, remaining: int) -> None:
        window = [self.source.next() for _ in range(self.method.times_per_turn(remaining))]
        steps = self.method.assimilate([observations for observations, _ in window])
        for step, (observations, truth) in zip(steps, window, strict=True):
            if not step.analysis.is_sound():
                raise _failed_analysis("its numbers are not finite")
            self.recorder.add(step, observations, truth)

    def _checkpoint(self) -> float:
        """Save the state, and return the seconds that took."""
        self.recorder.flush()
        began = monotonic()
        save_checkpoint(self._job.journal, self)
        return monotonic() - began


def _failed_analysis(reason: str) -> Breakdown:
    return Breakdown(
        f"the analysis failed ({reason}). The spread may have grown without limit, or obs.std may "
        "be far too small: try less method.inflation, or a larger obs.std"
    )
