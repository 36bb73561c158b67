"""Errors like a filter's own corrections (Mitchell and Carrassi 2015)."""

from dataclasses import dataclass, replace

import numpy as np

from daexp.errors import Breakdown, InputError
from daexp.keys import key
from daexp.methods.ensemble.base import EnsembleMethod
from daexp.methods.ensemble.etkf import ETKF
from daexp.methods.ensemble.filter import EnsembleFilter
from daexp.methods.model_error.base import UNLESS_REUSED, TrainedError, TrainingData
from daexp.methods.model_error.laws import ErrorSample, GaussianLaw
from daexp.methods.model_error.white import white_law
from daexp.methods.suitability import require_matching
from daexp.models.interval_error import IntervalError
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import NamedNumbers
from daexp.observations.batch import Observations

_MEMBERS = 100
_MOST_SETTLING = 100


@dataclass(kw_only=True)
class Increment(TrainedError):
    """η ~ N(α m, α² C), for the mean m and covariance C of xᵃ − xᶠ in a training run."""

    alpha: float = key("The factor on each draw.", 1.0, above=0)
    std: NamedNumbers | None = key(
        "The white error of the training run, over one interval; 5% of prior.std by default.",
        None,
        above=0,
        only_if=UNLESS_REUSED,
    )

    def check_training(self, model: StateSpace, sample: Observations) -> None:
        require_matching(sample)

    def train(self, data: TrainingData) -> ErrorSample:
        problem, own = data.problem, data.method
        white = IntervalError(law=white_law(self.std, problem), interval=problem.interval)
        model = replace(problem.model, error=white)
        # The increments of a smoother or a free run are not those of one interval.
        method: EnsembleMethod = (
            replace(own, smooth=False)
            if isinstance(own, EnsembleFilter)
            else ETKF(members=_MEMBERS)
        )
        method.check(model)
        method.check_observations(data.batches[0])
        method.start(replace(problem, model=model), data.rng)
        rows, before = [], problem.prior.mean
        for batch in data.batches:
            data.pause()
            share = (batch.time - method.time) / problem.interval
            (step,) = method.cycle([batch])
            if not step.analysis.is_sound():
                raise Breakdown("the filter's numbers are not finite. Try another model_error.std")
            if share and batch.has_values():
                rows.append((batch.time, before, (step.analysis.mean - step.forecast.mean) / share))
            before = step.analysis.mean
        if not rows:
            raise InputError(
                "The cycles that model_error trains on hold no values. Raise model_error.training."
            )
        settled = rows[min(_MOST_SETTLING, len(rows) // 5) :]
        return ErrorSample(*map(np.array, zip(*settled, strict=True)))

    def law(self, sample: ErrorSample, model: StateSpace) -> GaussianLaw:
        return GaussianLaw(self.alpha * sample.error)
