"""All the observations of a run as one vector, and an ensemble's run through them."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from daexp.errors import Breakdown
from daexp.methods.base import Problem
from daexp.methods.innovation import matched, without_limits
from daexp.models.failures import Tally, unsound_rows
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array, is_sound, split_mean
from daexp.numerics.draws import GivenNormals
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors

_TIMES_PER_REPORT = 500
_WILD = 30.0  # Times the median member's misfit.
_USUAL_FAILED_SHARE = 0.5


@dataclass
class EnsembleRun:
    """What the members that did not fail gave."""

    survived: Array
    """A mask over all members."""
    predicted: Array
    """Survivors × values."""
    states: list[Array]
    """If asked for, the ensemble at each time, with the failed members still in it."""
    error_variance: Array | None
    """For each value, unless the errors are Gaussian and fixed."""

    def survivors(self, members: Array) -> Array:
        return members if self.survived.all() else members[self.survived]


class WholeRecord:
    def __init__(self, window: Sequence[Observations]) -> None:
        self.window = window
        self.values = np.concatenate([batch.values for batch in window])
        self.std = np.concatenate([batch.errors.std for batch in window])
        self.periods, self.sides = (
            None if parts[0] is None else np.concatenate(parts)
            for parts in (
                [getattr(batch, name) for batch in window] for name in ("periods", "sides")
            )
        )
        ends = np.cumsum([0, *(len(batch.values) for batch in window)]).tolist()
        self.spans = [slice(*pair) for pair in pairwise(ends)]
        self.times = np.repeat([batch.time for batch in window], np.diff(ends))

    def sites(self) -> Array:
        positions = (batch.operator.positions for batch in self.window)
        return np.vstack([each for each in positions if each is not None])

    def as_gaussian(
        self, run: EnsembleRun, used: Array, share: float, held: Array
    ) -> "WholeRecord":
        """Return the record with errors matched to a run. The rest is as in `without_limits`."""
        if run.error_variance is None:
            return self
        mean, anomalies = split_mean(run.predicted)
        window = [
            matched(replace(batch, values=values), mean[span], run.error_variance[span])
            for batch, span in zip(self.window, self.spans, strict=True)
            for values in [np.where(used[span], batch.values, np.nan)]
        ]
        if self.sides is not None:
            root = anomalies / np.sqrt(len(anomalies) - 1)
            self._limits = np.concatenate([batch.values for batch in window])
            window = without_limits(window, mean, root, share, held)
        return WholeRecord(window)

    def precisions(self, gaussian: "WholeRecord") -> Array:
        """Return what the last `as_gaussian` made of the limits, in the form of its `held`."""
        moves = gaussian.values - self._limits
        return np.nan_to_num(np.array([np.ones(len(moves)), moves]) / gaussian.std**2)

    def differences(self, predicted: Array) -> Array:
        """Return observed minus predicted. All members go the same way round an angle."""
        if self.periods is None:
            return self.values - predicted
        centre = np.median(predicted, axis=0)
        return wrapped(self.values - centre, self.periods) + (centre - predicted)

    def errors(self, index: int, used: Array) -> GaussianErrors:
        """Return the law of the errors of the `used` values at one time."""
        errors, kept = self.window[index].errors, used[self.spans[index]]
        assert isinstance(errors, GaussianErrors)
        return errors if kept.all() else errors.subset(kept)

    def misfits(self, predicted: Array, used: Array) -> Array:
        """Return observed minus predicted, whitened, as members × used values."""
        misfits = self.differences(predicted)
        for index, (batch, span) in enumerate(zip(self.window, self.spans, strict=True)):
            if not batch.errors.is_independent and used[span].any():
                columns = span.start + np.flatnonzero(used[span])
                whitened = self.errors(index, used).whiten(misfits[:, columns])
                misfits[:, columns] = whitened * self.std[columns]
        misfits /= self.std
        return misfits if used.all() else misfits[:, used]

    def run(
        self, problem: Problem, normals: Array, progress: Callable[[float], float], *, keep: bool
    ) -> Generator[float, None, EnsembleRun]:
        """Run the members that `normals` fix, yielding now and then `progress(share done)`."""
        model, time, size = problem.model, problem.start, problem.model.layout.size
        states, noise = (
            problem.prior.from_normal(normals[:, :size]),
            GivenNormals(normals[:, size:]),
        )
        survived = np.ones(len(normals), bool)
        predicted, kept = np.empty((len(normals), len(self.values)), order="F"), []
        sound: list[Array] = []
        for index, (batch, span) in enumerate(zip(self.window, self.spans, strict=True)):
            states, time = model.advance(states, time, batch.time, noise), batch.time
            if not is_sound(states):
                survived &= ~unsound_rows(states)
                _require_enough(survived, problem.model.tally)
                # A stand-in, so that the model is never given numbers that are not finite.
                states = np.where(survived[:, None], states, states[survived.argmax()])
            predicted[:, span] = batch.predict(states)
            if not batch.is_gaussian:
                sound.append(states)
            if keep:
                kept.append(states)
            if (index + 1) % _TIMES_PER_REPORT == 0:
                yield progress(index / len(self.window))
        survived &= self._is_tame(predicted)
        _require_enough(survived, problem.model.tally)
        predicted = predicted if survived.all() else predicted[survived]
        return EnsembleRun(survived, predicted, kept, self._error_variance(sound, survived))

    def _error_variance(self, states: list[Array], survived: Array) -> Array | None:
        if not states:
            return None
        pairs = zip(self.window, states, strict=True)
        return np.concatenate([batch.error_variance(each[survived]) for batch, each in pairs])

    def _is_tame(self, predicted: Array) -> Array:
        misfits = self.differences(predicted)
        if self.sides is not None:
            misfits[self.sides * misfits < 0] = 0
        if not self.window[0].is_gaussian:
            # Errors that follow a wild member would hide it, so the members' usual miss judges.
            typical = np.median(np.nan_to_num(np.abs(misfits)), axis=0)
            sizes = np.fmax(self.std, np.fmax(typical, np.abs(self.values)))
            misfits /= np.where(sizes > 0, sizes, np.inf)
        else:
            misfits /= self.std
        misfits[:, np.isnan(self.values)] = 0
        costs = np.einsum("kp,kp->k", misfits, misfits)
        costs[np.isnan(costs)] = np.inf
        usual = max(np.median(costs), np.count_nonzero(~np.isnan(self.values)))
        return np.asarray(costs <= min(_WILD**2 * usual, 1e200))


def _require_enough(survived: Array, tally: Tally) -> None:
    failed = int(np.count_nonzero(~survived))
    if not tally.allows(failed, len(survived), _USUAL_FAILED_SHARE):
        raise Breakdown(
            f"{failed} of {len(survived)} members blew up on their way through the record. Try a "
            "smaller model.dt, a narrower prior, bounds on the estimated parameters, or "
            "method=esmda with more method.iterations"
        )
