"""`run.learn_obs_errors`: replacing the observation errors, as a run goes, by what it implies."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from daexp.config.sections import ErrorLearningKeys
from daexp.diagnostics.estimates import Steps
from daexp.diagnostics.scores import desroziers
from daexp.errors import InputError
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock
from daexp.observations.correlation import MOST_CORRELATED
from daexp.observations.error_laws import CorrelatedErrors, GaussianErrors
from daexp.storage.journal import Journal
from daexp.tasks.setup.experiment import Experiment

_KEY = "run.learn_obs_errors"
_MOST_STORED_SITES = 400


class ErrorLearner:
    carried: ClassVar[tuple[str, ...]] = ("cycles", "totals", "std", "correlation")

    def __init__(self, keys: ErrorLearningKeys, sample: Observations, layout: Layout) -> None:
        self._keys, self._sample = keys, sample
        count, positions = len(sample.values), sample.operator.positions
        if not sample.is_gaussian:
            raise InputError(
                f"{_KEY} needs gaussian or lognormal errors of a fixed size, and no limits such as "
                "<0.5. Remove it."
            )
        if count > MOST_CORRELATED:
            raise InputError(
                f"{_KEY} takes up to {MOST_CORRELATED} values at a time, not {count}. Thin the "
                "observations, or search for obs.std with task=tune."
            )
        self._classes = None
        if keys.by_distance:
            if positions is None or len(layout.fields) > 1:
                raise InputError(
                    f"{_KEY}.by_distance needs observations of a single gridded field. Remove it."
                )
            self._classes = desroziers.separations(positions, layout.space)[1]
        self.cycles = 0
        self.totals = np.zeros((2, count, count))
        self.std: Array | None = None
        self.correlation = np.eye(count)
        self._law: GaussianErrors | None = None

    def example(self) -> Observations:
        """Return observations with the kind of errors that the method will meet."""
        return replace(self._sample, errors=self._errors(self._sample.errors.std))

    def revise(self, observations: Observations) -> Observations:
        """Return the observations with the errors learnt so far."""
        now, first = observations.operator, self._sample.operator
        pairs = [(now.labels, first.labels), (now.positions, first.positions)]
        if not all(a is b or np.array_equal(np.asarray(a), np.asarray(b)) for a, b in pairs):
            raise InputError(
                f"{_KEY} needs the same sites at every time; gaps are fine. Use a fixed network, "
                "or a file with a column for each site."
            )
        if self.std is None:
            return observations
        self._law = self._law or self._errors(self.std)
        return replace(observations, errors=self._law)

    @property
    def cycles_to_go(self) -> int:
        """How many more cycles keep the present errors."""
        return self._keys.every - self.cycles % self._keys.every

    def learn(self, block: ObservationBlock, steps: Steps) -> None:
        means = np.array([analysis.mean for analysis in steps.analysis])
        residuals = block.residuals(means, block.column(lambda s: s.first.errors.std**2))
        if steps.rejected is not None:
            residuals[steps.rejected] = np.nan
        by_cycle = np.reshape([residuals, steps.innovation], (2, len(block), 1, -1))
        for residual, innovation in zip(*by_cycle, strict=True):
            self._add(residual, innovation, block.first)

    def _add(self, residual: Array, innovation: Array, observations: Observations) -> None:
        self.totals += desroziers.products(residual, innovation)
        self.cycles += 1
        if self.cycles % self._keys.every == 0:
            estimate = desroziers.covariance(self.totals, self._classes)
            self.std, self.correlation = desroziers.usable(estimate, observations.errors.std)
            self.totals, self._law = np.zeros_like(self.totals), None

    def record(self, journal: Journal) -> None:
        if self.std is not None:
            correlation = self.correlation if self._keys.correlated else np.eye(len(self.std))
            learnt = correlation * np.outer(self.std, self.std)
            journal.put("diagnostics/learnt_covariance", learnt, "site", "other_site")

    def _errors(self, std: Array) -> GaussianErrors:
        return (
            CorrelatedErrors(std, self.correlation)
            if self._keys.correlated
            else GaussianErrors(std)
        )


def error_learner(experiment: Experiment) -> ErrorLearner | None:
    keys = experiment.settings.run.learn_obs_errors
    if keys is None:
        return None
    if keys.every >= experiment.cycles and not experiment.earlier:
        raise InputError(
            f"{_KEY}.every={keys.every} has no effect in {experiment.cycles} cycles. Use fewer, or "
            "more run.cycles."
        )
    sample = experiment.viewpoint.observations(experiment.sample_observations())
    return ErrorLearner(keys, sample, experiment.model.layout)


def describe_errors(journal: Journal, experiment: Experiment) -> None:
    """Store a twin's true covariance, where obs.std alone does not give it."""
    real, truth = experiment.real_instruments(), experiment.settings.truth
    if not real or np.isnan((law := real.errors).std).any():
        return
    if len(law.std) <= _MOST_STORED_SITES and (not law.is_independent or truth.obs_std):
        correlation = law.correlation if isinstance(law, CorrelatedErrors) else np.eye(len(law.std))
        true = correlation * np.outer(law.std, law.std)
        journal.put("diagnostics/true_covariance", true, "site", "other_site")
