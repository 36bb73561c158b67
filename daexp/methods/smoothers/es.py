"""The ensemble smoother: all observations in one update of all that is unknown."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Moments, Sample, Step, Verification
from daexp.keys import key
from daexp.methods.base import Conclusion, Problem
from daexp.methods.innovation import screen
from daexp.methods.localization import Localization
from daexp.methods.smoothers.by_correlation import FEWEST_MEMBERS, correlated_increments
from daexp.methods.smoothers.domains import Domains, locate_draws
from daexp.methods.smoothers.record import EnsembleRun, WholeRecord
from daexp.methods.suitability import Unsuited, require_memory
from daexp.methods.whole_record import WholeRecordMethod
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, mean_and_spread, split_mean
from daexp.numerics.evidence import log_evidence
from daexp.numerics.kalman_update import kalman_increments
from daexp.observations.batch import Observations

_POOR_FIT = 3.0  # The mean squared misfit, in error variances, beyond its sampling error.
_COLLAPSED = 0.1  # The share of the prior's variance that is left.


@dataclass(kw_only=True)
class ES(WholeRecordMethod):
    """The smoother of van Leeuwen and Evensen (1996), with perturbed observations.

    zᵢ ← zᵢ + Aᵀ Y (Yᵀ Y + α I)⁻¹ (y − g(zᵢ) + √α εᵢ), with εᵢ standard normal and here α = 1.

    z holds the m standard normal numbers behind a member's start, parameters and noise, and g(z)
    its p predictions of the record y, both whitened. A (N × m) and Y (N × p) are their anomalies
    over √(N − 1). The model is run again after an update, so paths obey it and keep their bounds.
    """

    members: int = key("The size of the ensemble.", at_least=2)
    localization: Localization | None = key("Limit each observation's reach in space.", None)
    time_radius: float | None = key(
        "Limit each observation's reach to this much model time.", None, above=0
    )

    carried: ClassVar[tuple[str, ...]] = (
        *("normals", "remaining", "misfits", "evidence", "failures"),
        *("background", "expected", "used", "held", "left_out"),
    )
    figure_names = ("prior_misfit", "misfit", "failed_runs")
    advice: ClassVar[str | None] = (
        "Try method=esmda with more method.iterations and method.members, or localize "
        "(method.time_radius, method.localization.radius); and check obs.std and the prior. A "
        "chaotic model needs a short record (run.cycles), or a filter such as method=etkf."
    )

    approximation = (
        "The smoother's linear updates are too coarse for a prior this wide, or its members too "
        "few for this many unknowns. Try more method.members, or in esmda more method.iterations."
    )

    def schedule(self) -> list[float]:
        """Return each update's share of the observations' weight, 1/α."""
        return [1.0]

    def reschedule(self) -> None:
        """Change `remaining` before an update, in the light of `misfits`."""

    @property
    def _is_by_correlation(self) -> bool:
        return self.localization is not None and self.localization.kind == "correlation"

    def check(self, model: StateSpace) -> None:
        if self.localization:
            self.localization.check(model.layout, ("observation", "correlation"))
        if self._is_by_correlation and (self.time_radius or self.members < FEWEST_MEMBERS):
            raise Unsuited(
                f"needs {FEWEST_MEMBERS} or more members to localize by correlation, and takes no "
                "method.time_radius then."
            )
        if self.time_radius and not model.has_noise:
            raise Unsuited(
                "has nothing for method.time_radius to act on, since no unknown varies in time. "
                "Remove it, or give model.noise_std, a model_error or estimate.NAME.timescale."
            )

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        if self.localization:
            self.localization.check_observations(sample)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        prior, self._own_normals = problem.prior.with_own_members(self.members)
        super().start(replace(problem, prior=prior), rng)
        self.normals: Array = np.empty(0)
        """Members × unknowns."""
        self.remaining = self.schedule()
        self.misfits: list[list[float]] = []
        """By run, in error stds: the RMS misfit of the mean, and the members' median misfit."""
        self.evidence = 0.0
        self.failures = 0
        self.background = self.expected = np.empty(0)
        """The prior's mean and spread: of the state at each time, and of the observed values.

        With errors that are not Gaussian and fixed, the latter have their variance as a third row.
        """
        self.used = np.empty(0, bool)
        self.held = np.empty(0)
        """What the updates so far have taken in of any limits."""
        self.stands_for: tuple[int, float] | None = None
        """If it ran in small: the real unknowns, and the share of their variance that is left."""
        self.left_out: Array | None = None
        """A mask of the members that failed in the last run, and are not in `ensemble`."""

    def stages(self, window: Sequence[Observations]) -> Iterator[float]:
        record = WholeRecord(window)
        times = np.array([self.time, *(batch.time for batch in window)])
        if not self.normals.size:
            self._draw(record, times)
        while self.remaining:
            run = yield from self._run(record, keep=not self.misfits)
            if not self.misfits:
                self._note_prior(record, run)
            gaussian = record.as_gaussian(run, self.used, math.fsum(self.remaining), self.held)
            misfits = self._note_misfits(gaussian, run)
            self.reschedule()
            weight = self.remaining.pop(0)
            self._update(record, times, run.survivors(self.normals), misfits, weight)
            if gaussian is not record:
                laws = (gaussian.errors(index, self.used) for index in range(len(window)))
                self.evidence += weight * sum(law.log_normaliser for law in laws)
            if record.sides is not None:
                self.held = self.held + weight * record.precisions(gaussian)
            del run, misfits
            yield self._share(0)
        self._record, self._posterior = record, (yield from self._run(record, keep=True))

    def cycle(self, window: Sequence[Observations]) -> Iterator[Step]:
        record, run = self._record, self._posterior
        del self._record, self._posterior
        self.left_out = ~run.survived
        self._note_misfits(record.as_gaussian(run, self.used, 0, self.held), run)
        # The evidence belongs to the record as a whole, so each value gets an equal share.
        share = self.evidence / max(int(self.used.sum()), 1)
        for index, batch in enumerate(window):
            verification = self._verify(batch, record.spans[index])
            own = record.errors(index, self.used).log_normaliser if batch.is_gaussian else 0
            verification.log_likelihood = own + share * int(self.used[record.spans[index]].sum())
            self.ensemble, self.time = run.survivors(run.states[index]), batch.time
            yield Step(Moments(*self.background[index]), Sample(self.ensemble), verification)

    def conclude(self) -> Conclusion:
        misfits = np.array(self.misfits)[:, 0]
        figures = {"prior_misfit": misfits[0], "misfit": misfits[-1], "failed_runs": self.failures}
        notes = ["Innovations are those of the prior's run. Misfits are in error stds."]
        return Conclusion(figures, {"misfit": (misfits, ("step",))}, notes, list(self._doubts()))

    def _draw(self, record: WholeRecord, times: Array) -> None:
        count, states = len(locate_draws(self.model, times)[0]), len(times) * self.model.layout.size
        require_memory(
            self.members * (4.0 * count + 5 * len(record.values) + states + 3 * self.members),
            f"{self.members} members over the whole record",
            "Use fewer method.members or run.cycles, or a filter such as method=letkf.",
            subject="The smoother",
        )
        own, self._own_normals = self._own_normals, None
        count -= 0 if own is None else own.shape[1]
        _, drawn = split_mean(self.rng.standard_normal((count, self.members)).T)
        self.normals = drawn if own is None else np.hstack([own, drawn]) if count else own

    def _share(self, of_run: float) -> float:
        return (len(self.misfits) + of_run) / (len(self.misfits) + len(self.remaining) + 1)

    def _run(self, record: WholeRecord, *, keep: bool) -> Generator[float, None, EnsembleRun]:
        # Nothing carried changes during a run, so one that is interrupted is simply made again.
        return record.run(self.problem, self.normals, self._share, keep=keep)

    def _note_prior(self, record: WholeRecord, run: EnsembleRun) -> None:
        self.background = np.array([mean_and_spread(run.survivors(each)) for each in run.states])
        run.states.clear()
        self.expected = mean_and_spread(run.predicted)
        if run.error_variance is not None:
            self.expected = np.vstack([self.expected, run.error_variance])
        if record.sides is not None:
            self.held = np.zeros((2, len(record.values)))
        self.used = ~np.isnan(record.values)
        for batch, span in zip(record.window, record.spans, strict=True):
            if (rejected := self._verify(batch, span).rejected) is not None:
                self.used[span] &= ~rejected

    def _verify(self, batch: Observations, span: slice) -> Verification:
        mean, spread, *of_errors = self.expected[:, span]
        return screen(batch, mean, spread**2, of_errors[0] if of_errors else None)[0]

    def _note_misfits(self, record: WholeRecord, run: EnsembleRun) -> Array:
        """Count a run's failures, note how well it fits, and return its whitened misfits."""
        self.failures += int(np.count_nonzero(~run.survived))
        misfits = record.misfits(run.predicted, self.used)
        sizes = [0.0, 0.0]
        if misfits.size:
            sizes = [np.sqrt(np.mean(misfits.mean(axis=0) ** 2)), np.median(np.abs(misfits))]
        self.misfits.append([float(size) for size in sizes])
        return misfits

    def _update(
        self, record: WholeRecord, times: Array, normals: Array, misfits: Array, weight: float
    ) -> None:
        """`normals` are those of the members that survived."""
        scale = 1 / math.sqrt(len(normals) - 1)
        if misfits.size:
            misfits *= math.sqrt(weight)
            innovation, observed = split_mean(misfits)
            observed *= -scale
            self.evidence += log_evidence(observed, innovation)
            misfits += split_mean(self.rng.standard_normal(misfits.shape[::-1]).T)[1]
            if self._is_by_correlation:
                steps = correlated_increments(split_mean(normals)[1] * scale, observed, misfits)
            elif self.localization or self.time_radius:
                root = split_mean(normals)[1] * scale
                steps = self._domains(record, times).increments(root, observed, misfits)
            else:  # The gain takes no notice of the mean, so no anomalies need be formed.
                steps = kalman_increments(normals, observed, misfits * scale)
            normals = np.add(steps, normals, out=steps)
        if missing := self.members - len(normals):
            # New members have the survivors' mean and covariance; copies would add no rank.
            mean, anomalies = split_mean(normals)
            mixtures = self.rng.standard_normal((missing, len(normals))) * scale
            normals = np.vstack([normals, mean + mixtures @ anomalies])
        self.normals = np.asfortranarray(normals)

    def _domains(self, record: WholeRecord, times: Array) -> Domains:
        return Domains(
            self.model.layout,
            self.localization,
            self.time_radius,
            *locate_draws(self.model, times),
            record.times[self.used],
            record.sites()[self.used] if self.localization else None,
        )

    def _doubts(self) -> Iterator[str]:
        misfit, values = self.misfits[-1][0], max(int(self.used.sum()), 1)
        unknowns, left = self.normals.shape[1], np.mean(mean_and_spread(self.normals)[1] ** 2)
        unknowns, left = self.stands_for or (unknowns, left)
        if misfit**2 > _POOR_FIT + 5 * math.sqrt(2 / values):
            yield (
                f"The smoother has lost track of the observations: it misses them by {misfit:.3g} "
                f"times their error, so its spreads are too narrow. {self.advice}"
            )
        elif unknowns >= self.members and left < _COLLAPSED:
            yield (
                f"The ensemble may have collapsed: {self.members} members stand for {unknowns:,} "
                f"unknowns, and keep {left:.1%} of the prior's variance. Try more method.members, "
                "method.time_radius or method.localization.radius."
            )
        if self.failures:
            yield (
                f"{self.failures} of {self.members * len(self.misfits)} member runs blew up or "
                "went wild. They were replaced, or in the last run left out. If they are many, try "
                "a smaller model.dt, a narrower prior or bounds."
            )
