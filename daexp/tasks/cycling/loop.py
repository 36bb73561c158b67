"""The one cycling loop: progress, scores, checkpoints and breakdown checks for every method."""

import math
from functools import partial
from time import monotonic
from typing import ClassVar

from daexp.diagnostics.estimates import Smoothed
from daexp.errors import Breakdown, InputError, numerical_fault
from daexp.methods.base import NUMBERS_AT_ONCE, failed_analysis
from daexp.models.external.model import External
from daexp.observations.batch import Observations
from daexp.observations.block import Series
from daexp.storage.checkpoint import restore_checkpoint
from daexp.storage.folder import RunFolder, strict_json
from daexp.tasks.base import Job
from daexp.tasks.cluster.method import OnCluster
from daexp.tasks.cycling.cross_check import cross_check
from daexp.tasks.cycling.error_learning import describe_errors, error_learner
from daexp.tasks.cycling.going_on import hand_on, start_method
from daexp.tasks.cycling.hindcast import Hindcast
from daexp.tasks.cycling.member_output import MemberOutput, cut_off_warning
from daexp.tasks.cycling.model_error import ErrorModelling
from daexp.tasks.cycling.parameter_figures import (
    describe_parameters,
    doubts_of,
    resume_parameters,
)
from daexp.tasks.cycling.prediction import predict
from daexp.tasks.cycling.record import AssimilationRecord, Findings
from daexp.tasks.cycling.recorder import Recorder
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.setup.description import describe_experiment
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.sources import fork

_BLOCK_CYCLES = 4096
_GROWTH = 16


class Cycling:
    carried: ClassVar[tuple[str, ...]] = (
        "source",
        "method",
        "recorder",
        "tally",
        "learner",
        "with_error",
        "hindcast",
    )

    def __init__(self, experiment: Experiment, job: Job) -> None:
        self._experiment = experiment
        self._job = job
        self._own = job.journal.record.own(AssimilationRecord)
        self.method = experiment.settings.method
        self.tally = experiment.model.tally
        self.with_error = experiment.viewpoint.error
        self._errors = ErrorModelling(experiment) if self.with_error else None
        self.recorder = Recorder(job.journal, experiment)
        self.learner = error_learner(experiment)
        self.hindcast: Hindcast | None = None
        period = experiment.settings.run.checkpoint_seconds
        self._pacer = Pacer(job, period, self, self._keep_restarts)
        owners = (
            each
            for each in (experiment.model, self.method)
            if isinstance(each, External | OnCluster)
        )
        self._workplace = next((owner.workplace for owner in owners), None)
        self._output = MemberOutput(experiment) if experiment.settings.output.members else None

    def run(self, *, checks_intervals: bool = False) -> None:
        """Assimilate every observation time, from the job's checkpoint if it has one."""
        experiment, journal = self._experiment, self._job.journal
        if self._output:
            self._output.check_folder(self._job)
        if self._workplace and self._job.folder:
            folder = RunFolder(self._job.folder.resolve())
            self._workplace.move_to(folder.checkpoint, folder.failed)
        if "time" not in journal.entries:
            describe_experiment(journal, experiment)
            describe_parameters(journal, experiment)
            describe_errors(journal, experiment)
            self._describe_method()
        resume_parameters(self._own, experiment)
        try:
            self.source = experiment.source()
            if self._errors:
                self._errors.start(self._job)
            began, notes = start_method(self, experiment)
            journal.record.notes += [note for note in notes if note not in journal.record.notes]
            if experiment.settings.run.forecast and experiment.settings.run.forecast_every:
                self.hindcast = Hindcast(experiment, journal, self._with_learnt_errors)
            restore_checkpoint(journal, self)
            self._keep_restarts()
            self.tally = experiment.model.tally  # A checkpoint may hold None for it.
            self._own.members = self.tally.counts  # Shared, and so always current.
            self._own.members_only_if_failed = not experiment.model.reports_failures
            self._loop()
        except InputError:
            raise
        except (Breakdown, ArithmeticError, ValueError) as error:
            fault = numerical_fault(error)
            if not fault and not isinstance(error, Breakdown):
                raise
            cause = failed_analysis(fault) if fault else error
            if isinstance(error, ArithmeticError):  # Only single numbers raise these, not states.
                cause = Breakdown(
                    f"the computation failed ({fault}). Look for a key that is 0, or far too "
                    "large or too small"
                )
            where = f"At cycle {self.recorder.cycles + 1} of {experiment.cycles}"
            raise Breakdown(f"{where}, {cause}.") from error
        if checks_intervals and experiment.viewpoint.unknowns:
            pause = partial(self._pacer.between_steps, experiment.cycles, experiment.cycles)
            self._own.doubts = doubts_of(experiment, cross_check(experiment, journal, pause))
        self._record_conclusion()
        if self.learner:
            self.learner.record(journal)
        if self._output:
            self._pacer.checkpoint()
            self._output.write(self.method, self._job)
        if self._workplace and self._workplace.cut_off:
            journal.record.data_warnings.append(cut_off_warning(self._workplace.cut_off))
        if self._own.cuts_at_far_bounds or not experiment.viewpoint.unknowns:
            hand_on(self, experiment, began, self._job)  # Before a forecast moves a twin's truth.
        if experiment.settings.run.forecast:
            self._pacer.checkpoint()  # A stop during the forecast resumes from here.
            predict(experiment, self.method, self.source, self._job, self._with_learnt_errors)

    def _keep_restarts(self) -> None:
        """A checkpoint holds only the state, and needs the members' files of its time."""
        if self._workplace:
            self._workplace.keep(self.method.time)

    def _with_learnt_errors(self, observations: Observations) -> Observations:
        return self.learner.revise(observations) if self.learner else observations

    def _describe_method(self) -> None:
        own, method, settings = self._own, self.method, self._experiment.settings
        own.method, own.tracks, own.advice = settings.tree["method"], method.tracks, method.advice
        own.forecast_is_prior = method.forecast_is_prior
        own.rejects_outliers = settings.obs.reject is not None
        own.scores_logarithms = self._experiment.sample_observations().is_logarithm is True
        self._job.journal.record.charges_rejected = True

    def _loop(self) -> None:
        """Blocks grow while they are quick, so that a stop or a checkpoint never waits long."""
        experiment, wanted = self._experiment, 1
        # Each variable and each observed value has several columns in the result.
        numbers = 4 * (experiment.model.layout.size + len(experiment.sample_observations().values))
        is_free = not (self.learner or self.hindcast) and experiment.model.has_memory
        cuts = self.method.foresee(self._whole_record, experiment.cycles) if is_free else []
        while (done := self.source.cycle) < experiment.cycles:
            self._pacer.between_steps(done, experiment.cycles)
            began = monotonic()
            if self.learner:
                wanted = min(wanted, self.learner.cycles_to_go)
            if self.hindcast:
                wanted = min(wanted, self.hindcast.plan.next_issue(done) - done)
            if cuts:
                to_next = next((cut for cut in cuts if cut > done), experiment.cycles) - done
                wanted = min(wanted, to_next) if done < cuts[0] else to_next
            if not experiment.model.has_memory:
                wanted = 1
                if done:
                    self.method.start(experiment.problem(), self.method.rng)
            self._assimilate(wanted)
            if self.hindcast:
                self.hindcast.follow(done, self.source)
            count, seconds = self.source.cycle - done, monotonic() - began
            in_time = int(count * self._pacer.patience / (seconds + 1e-9))
            wanted = max(
                min(_GROWTH * count, in_time, NUMBERS_AT_ONCE // numbers, _BLOCK_CYCLES), 1
            )
        self._job.progress(experiment.cycles, experiment.cycles)

    def _whole_record(self) -> Series | None:
        data = self._experiment.real_data
        return data.batches.series(0, self._experiment.cycles) if data else None

    def _assimilate(self, wanted: int) -> None:
        """Take about so many times, in whole windows."""
        method, cycles, before = self.method, self._experiment.cycles, self.source.cycle
        window = method.window_length(cycles - before)
        # A checkpoint between stages must find the source still before this window.
        source = fork(self.source) if method.works_in_stages else self.source
        block, truth = source.take(min(math.ceil(wanted / window) * window, cycles - before))
        if source.failure and len(block) < window:
            raise source.failure
        block = self._experiment.viewpoint.block(block)
        if self.learner:
            block = block.equipped(self.learner.revise)
        block.is_last = source.cycle == cycles
        if method.works_in_stages:
            for share in method.stages(block.batches):
                self._pacer.between_steps(before + share * len(block), cycles)
            self.source = source
        for report in method.assimilate(block):
            if isinstance(report, Smoothed):
                self.recorder.smoother.record(report.estimates)
                continue
            first, count = self.recorder.cycles - before, len(report)
            part = block.part(first, count)
            self.recorder.add(part, report, None if truth is None else truth[first:][:count])
            if self.learner:
                self.learner.learn(part, report)
        if source.failure:
            raise source.failure

    def _record_conclusion(self) -> None:
        conclusion, journal = self.method.conclude(), self._job.journal
        for name, (values, axes) in conclusion.arrays.items():
            journal.put(f"method/{name}", values, *axes)
        self._own.conclusion = Findings(strict_json(conclusion.figures), conclusion.warnings)
        journal.record.notes += [n for n in conclusion.notes if n not in journal.record.notes]
