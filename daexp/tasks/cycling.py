"""The one cycling loop: progress, scores, checkpoints and breakdown checks for every method."""

from typing import ClassVar

import numpy as np

from daexp.errors import Breakdown, InputError
from daexp.storage.checkpoint import restore_checkpoint
from daexp.tasks.base import Job
from daexp.tasks.description import describe_experiment
from daexp.tasks.experiment import Experiment
from daexp.tasks.pacing import Pacer
from daexp.tasks.prediction import predict
from daexp.tasks.recorder import Recorder


class Cycling:
    carried: ClassVar[tuple[str, ...]] = ("source", "method", "recorder")

    def __init__(self, experiment: Experiment, job: Job) -> None:
        self._experiment = experiment
        self._job = job
        self.method = experiment.settings.method
        self.recorder = Recorder(job.journal, experiment)
        period = experiment.settings.run.checkpoint_seconds
        self._pacer = Pacer(job, period, self, self.recorder.flush)

    def run(self) -> None:
        """Assimilate every observation time, from the job's checkpoint if it has one."""
        experiment, journal = self._experiment, self._job.journal
        if not journal.parts:
            describe_experiment(journal, experiment)
            journal.facts["advice"] = self.method.advice
            journal.facts["method"] = experiment.settings.tree["method"]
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
        if experiment.settings.run.forecast:
            self._pacer.checkpoint()  # A stop during the forecast resumes from here.
            predict(experiment, self.method, self.source, self._job)

    def _loop(self) -> None:
        cycles = self._experiment.cycles
        while self.source.cycle < cycles:
            self._pacer.between_steps(self.source.cycle, cycles)
            self._turn(cycles - self.source.cycle)
        self._job.progress(cycles, cycles)

    def _turn(self, remaining: int) -> None:
        window = [self.source.next() for _ in range(self.method.times_per_turn(remaining))]
        steps = self.method.assimilate([observations for observations, _ in window])
        for step, (observations, truth) in zip(steps, window, strict=True):
            if not step.analysis.is_sound():
                raise _failed_analysis("its numbers are not finite")
            self.recorder.add(step, observations, truth)


def _failed_analysis(reason: str) -> Breakdown:
    return Breakdown(
        f"the analysis failed ({reason}). The spread may have grown without limit, or obs.std may "
        "be far too small: try less method.inflation, or a larger obs.std"
    )
