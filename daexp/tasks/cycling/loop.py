"""The one cycling loop: progress, scores, checkpoints and breakdown checks for every method."""

from functools import partial
from typing import ClassVar

from daexp.errors import Breakdown, InputError, numerical_fault
from daexp.storage.checkpoint import restore_checkpoint
from daexp.storage.folder import strict_json
from daexp.tasks.base import Job
from daexp.tasks.cycling.cross_check import cross_check
from daexp.tasks.cycling.error_learning import describe_errors, error_learner
from daexp.tasks.cycling.model_error import ErrorModelling
from daexp.tasks.cycling.parameter_figures import (
    describe_parameters,
    record_doubts,
    resume_parameters,
)
from daexp.tasks.cycling.prediction import predict
from daexp.tasks.cycling.recorder import Recorder
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.setup.description import describe_experiment
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.sources import fork


class Cycling:
    carried: ClassVar[tuple[str, ...]] = (
        "source",
        "method",
        "recorder",
        "tally",
        "learner",
        "with_error",
    )

    def __init__(self, experiment: Experiment, job: Job) -> None:
        self._experiment = experiment
        self._job = job
        self.method = experiment.settings.method
        self.tally = experiment.tally
        self.with_error = experiment.viewpoint.with_error
        self._errors = ErrorModelling(experiment) if self.with_error else None
        self.recorder = Recorder(job.journal, experiment)
        self.learner = error_learner(experiment)
        period = experiment.settings.run.checkpoint_seconds
        self._pacer = Pacer(job, period, self, self.recorder.flush)

    def run(self, *, checks_intervals: bool = False) -> None:
        """Assimilate every observation time, from the job's checkpoint if it has one."""
        experiment, journal = self._experiment, self._job.journal
        if not journal.parts:
            describe_experiment(journal, experiment)
            describe_parameters(journal, experiment)
            describe_errors(journal, experiment)
            journal.facts["advice"] = self.method.advice
            journal.facts["forecast_is_prior"] = self.method.forecast_is_prior
            journal.facts["method"] = experiment.settings.tree["method"]
        resume_parameters(journal, experiment)
        try:
            self.source = experiment.source()
            if self._errors:
                self._errors.start(self._job)
            self.method.start(experiment.problem(), experiment.stream("method"))
            restore_checkpoint(journal, self)
            self.tally = experiment.tally  # A checkpoint may hold None for it.
            journal.facts["members"] = self.tally.counts  # Shared, and so always current.
            journal.facts["members_only_if_failed"] = not hasattr(experiment.model, "tally")
            self._loop()
        except InputError:
            self.recorder.flush()
            raise
        except (Breakdown, ArithmeticError, ValueError) as error:
            fault = numerical_fault(error)
            if not fault and not isinstance(error, Breakdown):
                raise
            cause = _failed_analysis(fault) if fault else error
            if isinstance(error, ArithmeticError):  # Only single numbers raise these, not states.
                cause = Breakdown(
                    f"the computation failed ({fault}). Look for a key that is 0, or far too "
                    "large or too small"
                )
            where = f"At cycle {self.recorder.finished + 1} of {experiment.cycles}"
            self.recorder.flush()
            raise Breakdown(f"{where}, {cause}.") from error
        self.recorder.flush()
        if checks_intervals and experiment.viewpoint.unknowns:
            pause = partial(self._pacer.between_steps, experiment.cycles, experiment.cycles)
            record_doubts(journal, experiment, cross_check(experiment, journal, pause))
        self._record_conclusion()
        if self.learner:
            self.learner.record(journal)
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
        method, translate = self.method, self._experiment.viewpoint.observations
        # A checkpoint between stages must find the source still before this window.
        source = fork(self.source) if method.works_in_stages else self.source
        drawn = [source.next() for _ in range(method.times_per_turn(remaining))]
        window = [translate(observations) for observations, _ in drawn]
        if self.learner:
            window = [self.learner.revise(observations) for observations in window]
        if method.works_in_stages:
            for share in method.stages(window):
                done = self.source.cycle + share * len(window)
                self._pacer.between_steps(done, self._experiment.cycles)
            self.source = source
        for step, observations, (_, truth) in zip(
            method.assimilate(window), window, drawn, strict=True
        ):
            if not step.analysis.is_sound():
                raise _failed_analysis("its numbers are not finite")
            self.recorder.add(step, observations, truth)
            if self.learner:
                self.learner.learn(observations, step)
        if method.smooths:
            for estimate in method.smoothed(at_end=len(window) == remaining):
                if not estimate.is_sound():
                    raise _failed_analysis("the smoother's numbers are not finite")
                self.recorder.add_smoothed(estimate)

    def _record_conclusion(self) -> None:
        conclusion, journal = self.method.conclude(), self._job.journal
        for name, (values, axes) in conclusion.arrays.items():
            journal.put(f"method/{name}", values, *axes)
        journal.facts["conclusion"] = strict_json(
            {"figures": conclusion.figures, "warnings": conclusion.warnings}
        )
        known = journal.facts["notes"]
        journal.facts["notes"] = known + [note for note in conclusion.notes if note not in known]


def _failed_analysis(reason: str) -> Breakdown:
    return Breakdown(
        f"the analysis failed ({reason}). The spread may have grown without limit, or obs.std may "
        "be far too small: try less method.inflation, or a larger obs.std"
    )
