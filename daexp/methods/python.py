"""An analysis in the user's own Python file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Sample, Step
from daexp.errors import InputError
from daexp.keys import key
from daexp.methods.ensemble.base import EnsembleMethod
from daexp.methods.innovation import confront, confront_members
from daexp.models.own.state_function import returned_numbers
from daexp.models.own.user_code import UserFile
from daexp.numerics.arrays import Array, split_mean
from daexp.observations.batch import Observations
from daexp.observations.error_laws import CorrelatedErrors


class ObservationView:
    """What `analyse` learns of one time's usable observations. Users rely on these names."""

    __slots__ = ("_batch", "_exact")

    def __init__(self, batch: Observations, exact: Observations | None = None) -> None:
        """`batch` has Gaussian errors, which stand for those of `exact`."""
        self._batch, self._exact = batch, exact or batch

    @property
    def time(self) -> float:
        return float(self._batch.time)

    @property
    def values(self) -> Array:
        """With lognormal errors, these and the predictions are logarithms."""
        return self._batch.values.copy()

    @property
    def names(self) -> list[str]:
        return [label.decode() for label in self._batch.operator.labels]

    @property
    def std(self) -> Array:
        """Each error's standard deviation; its mean over the members, if they differ."""
        return self._batch.errors.std.copy()

    @property
    def covariance(self) -> Array:
        errors = self._batch.errors
        if isinstance(errors, CorrelatedErrors):
            return errors.correlation * np.outer(errors.std, errors.std)
        return np.diag(errors.std**2)

    @property
    def positions(self) -> Array | None:
        """Values × coordinates (x, then y), or None if they lie nowhere in particular."""
        positions = self._batch.operator.positions
        return None if positions is None else positions[:, ::-1].copy()

    def predict(self, ensemble: Array) -> Array:
        """Return what each member, or a single state, would give without errors."""
        batch = self._batch
        predicted = np.array(batch.predict(np.asarray(ensemble, dtype=float)))
        if batch.periods is not None:  # So that `values` minus these is the short way round.
            mean = np.atleast_2d(predicted).mean(axis=0)
            predicted += np.where(batch.periods > 0, batch.values - mean - batch.misfit(mean), 0)
        return predicted

    def log_likelihood(self, ensemble: Array) -> Array:
        """Return the log density of the values, given each member."""
        terms = self._exact.log_density(np.asarray(ensemble, dtype=float))
        return np.asarray(terms.sum(axis=-1))


def _view(usable: Observations, ensemble: Array) -> ObservationView:
    if usable.is_gaussian:
        return ObservationView(usable)
    mean, anomalies = split_mean(usable.predict(ensemble))
    root = anomalies / np.sqrt(len(ensemble) - 1)
    _, innovation = confront(replace(usable, reject_beyond=None), Sample(ensemble), mean, root)
    assert innovation is not None
    return ObservationView(innovation.observations, usable)


@dataclass(kw_only=True)
class PythonMethod(EnsembleMethod):
    path: Path = key("A Python file that defines analyse(ensemble, observations, rng).")

    estimates_errors: ClassVar[bool] = True
    advice: ClassVar[str | None] = (
        "Try more method.members or some inflation in your analyse, and check obs.std and "
        "model.noise_std."
    )

    def __post_init__(self) -> None:
        file = UserFile(self.path, "method.path")
        self._analyse = file.function("analyse", "ensemble", "observations", "rng")

    def check_observations(self, sample: Observations) -> None:
        """Any will do."""

    def analyse(self, observations: Observations) -> Step:
        forecast = self.ensemble
        fit, usable = confront_members(observations, forecast)
        if len(usable.values):
            returned = self._analyse(forecast.copy(), _view(usable, forecast), self.rng)
            analysis = returned_numbers(returned, self._analyse.title)
            if analysis.shape != forecast.shape:
                raise InputError(
                    f"{self._analyse.title} returned the shape {analysis.shape}. Return the whole "
                    f"ensemble, members × variables: {forecast.shape}."
                )
            self.ensemble = analysis
        return Step(Sample(forecast), Sample(self.ensemble), fit)
