"""`model_error` in a run: checking it, training or reusing it, and judging the outcome."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from daexp.errors import Breakdown, InputError
from daexp.methods.base import Problem
from daexp.methods.model_error.base import DrawnError, TrainedError, TrainingData
from daexp.methods.model_error.laws import ErrorSample
from daexp.methods.model_error.white import White, white_law
from daexp.methods.suitability import Unsuited, require_room_for_times
from daexp.models.interval_error import Law
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.storage.folder import strict_json
from daexp.storage.journal import Journal
from daexp.tasks.base import Job
from daexp.tasks.cycling.record import AssimilationRecord, Training
from daexp.tasks.cycling.stored_errors import reuse_sample, sample_in, store_sample
from daexp.tasks.running.loading import load_result
from daexp.tasks.setup.experiment import Experiment

_FEW_CYCLES = 100


class ErrorModelling:
    """Making one checks the choice, and reads any run that it reuses."""

    def __init__(self, experiment: Experiment) -> None:
        settings = experiment.settings
        assert isinstance(settings.model_error, DrawnError)
        self._experiment, self._choice = experiment, settings.model_error
        self._name = f"model_error={settings.tree['model_error']['name']}"
        self._reused: ErrorSample | None = None
        choice = self._choice
        if not experiment.usual_interval:
            raise InputError(
                f"{self._name} needs several observation times, to know the interval. Give more, "
                "or use model.noise_std."
            )
        if isinstance(choice, White) and choice.std is not None:
            experiment.model.layout.per_variable(choice.std, "model_error.std")
        if not isinstance(choice, TrainedError):
            return
        if choice.path:
            try:
                result = load_result(choice.path)
            except InputError as error:
                raise InputError(f"model_error.path: {error}") from None
            self._reused = reuse_sample(result, f"model_error.path={choice.path}", self._setup())
            return
        if earlier := experiment.earlier:
            self._reused = reuse_sample(earlier.result, earlier.where, self._setup(), "prior.path")
            return
        if experiment.schedule.snapshots:
            raise InputError("A model_error does not combine with obs.window. Remove one of them.")
        if experiment.schedule.means:
            raise InputError(
                f"{self._name} is trained on observations of single times, not on obs.time_mean. "
                "Use model_error=white, or model.noise_std."
            )
        try:
            choice.check_training(
                experiment.viewpoint.plain_model, experiment.sample_observations()
            )
            cure = "Use fewer model_error.training."
            require_room_for_times(experiment.training, 2 * experiment.model.layout.size, cure)
        except Unsuited as reason:
            raise InputError(f"{self._name} {reason}") from None

    def start(self, job: Job) -> None:
        """Give the forecast model its law. A resumed run finds the training in its journal."""
        experiment, choice, journal = self._experiment, self._choice, job.journal
        viewpoint, interval = experiment.viewpoint, experiment.usual_interval
        problem = Problem(viewpoint.plain_model, experiment.prior, experiment.start, interval)
        own = journal.record.own(AssimilationRecord)
        self._training = own.model_error = own.model_error or Training()
        law: Law
        if isinstance(choice, TrainedError):
            sample = sample_in(journal)
            if sample is None:
                sample = self._reused or self._train(choice, problem, job)
                store_sample(journal, sample)
                self._training.setup = self._setup()
            law = choice.law(sample_in(journal) or sample, viewpoint.plain_model)
        else:
            law = white_law(choice.std if isinstance(choice, White) else None, problem)
        assert viewpoint.error
        viewpoint.error.law, viewpoint.error.interval = law, interval

    def _train(self, choice: TrainedError, problem: Problem, job: Job) -> ErrorSample:
        experiment, count = self._experiment, self._experiment.training

        def pause() -> None:
            job.stop.obey()
            job.progress(0, experiment.cycles)

        source, drawn = experiment.source(), []
        try:
            for _ in range(count):
                pause()
                drawn.append(source.next())
            batches = [experiment.viewpoint.with_inputs(batch) for batch, _ in drawn]
            rng = experiment.stream("training")
            sample = choice.train(
                TrainingData(problem, batches, experiment.settings.method, rng, pause)
            )
        except Breakdown as cause:
            raise Breakdown(f"in the training of {self._name}, {cause}") from None
        except Unsuited as reason:
            raise InputError(f"{self._name} {reason}") from None
        found = self._training
        job.journal.record.notes.append(f"{self._name} was trained on the first {count} cycles.")
        found.warnings = choice.doubts(sample, batches)
        if count < _FEW_CYCLES:
            found.warnings.append(
                f"{count} cycles are few to train {self._name} on. Use more run.cycles or "
                "model_error.training, or reuse a longer run with model_error.path=RUN."
            )
        if experiment.real_data is None:
            truths = [truth for _, truth in drawn if truth is not None]
            found.figures = strict_json(_compare(job.journal, sample, problem, batches, truths))
        return sample

    def _setup(self) -> dict[str, Any]:
        """Return what the errors depend on, by the names that a user knows."""
        experiment = self._experiment
        model, tree = experiment.model, experiment.settings.tree
        return {
            "model_error": tree["model_error"]["name"],
            "model": tree["model"]["name"],
            "model.size": model.layout.size,
            **{f"model.{k}": tree["model"][k] for k in ("rates", "matrix") if k in tree["model"]},
            **{f"model.params.{name}": value for name, value in model.params.items()},
            "model.dt": model.dt,
            "obs.interval": float(f"{experiment.usual_interval:.6g}"),
        }


def _compare(
    journal: Journal,
    sample: ErrorSample,
    problem: Problem,
    batches: Sequence[Observations],
    truths: Sequence[Array],
) -> dict[str, float]:
    """Store the true errors of the sample's intervals, and say how well they were found."""
    ends = np.rint((sample.at - problem.start) / problem.interval).astype(int) - 1
    states, errors = np.full((2, *sample.error.shape), np.nan)
    for row, end in enumerate(ends):
        if end:  # The truth at the start is not among those drawn.
            span = batches[end - 1].time, batches[end].time
            states[row] = truths[end - 1]
            errors[row] = truths[end] - problem.model.advance(states[row], *span)
    journal.put("model_error/true_state", states, "interval", "variable")
    journal.put("model_error/true_error", errors, "interval", "variable")
    unobserved = np.ones(errors.shape[1], bool)
    for batch in batches:
        unobserved[batch.operator.variables_seen] = False
    found, true = sample.error[ends > 0], errors[ends > 0]
    return {
        "correlation": _correlation(found, true),
        "correlation_unobserved": _correlation(found[:, unobserved], true[:, unobserved]),
    }


def _correlation(first: Array, second: Array) -> float:
    return float(np.corrcoef(first.ravel(), second.ravel())[0, 1]) if first.size > 1 else np.nan
