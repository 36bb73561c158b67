"""What the annealing methods share: the schedule, the starts, and the verdict on them."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Sample, Step
from daexp.errors import Breakdown, InputError
from daexp.keys import key
from daexp.methods.annealing.action import Action, LinearAction
from daexp.methods.annealing.cost import Costs, costs
from daexp.methods.annealing.curvature import Factored, is_factored
from daexp.methods.annealing.links import path_times
from daexp.methods.annealing.prior_run import PriorRun
from daexp.methods.base import Conclusion, Problem
from daexp.methods.suitability import Unsuited, require_gaussian, require_memory
from daexp.methods.whole_record import WholeRecordMethod
from daexp.models.noise import Independent
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors

_STDS = 4.0  # How far above its expected value an action may lie, and count as there.
_BUDGET_A_CYCLE, _LEAST_BUDGET = 0.06, 3.0


@dataclass(kw_only=True)
class Annealing(WholeRecordMethod):
    """Paths follow the action while the model's variance falls, as Q₀^(1 − s) Q₁^s for s to 1."""

    starts: int = key("How many paths are annealed, each from its own guess.", 4, at_least=1)
    levels: int = key("How many model precisions are passed through.", 12, at_least=2)
    first_precision: float = key(
        "The model's precision at the first level, over the observations'.", 0.1, above=0
    )
    last_precision: float = key(
        "The precision at the last level, for variables without model.noise_std.", 1e4, above=0
    )
    members: int = key("How many paths are drawn for the spread and the forecast.", 40, at_least=2)
    budget_seconds: float | None = key(
        "Refuse work of more seconds than this, by a rough count; 0.06 a cycle by default.",
        None,
        above=0,
    )

    carried: ClassVar[tuple[str, ...]] = ("unknowns", "history", "count", "allowance")
    takes_belief = False
    figure_names = ("action", "measurement_action", "action_limit", "starts_arrived")
    advice: ClassVar[str | None] = (
        "Observe more variables, or try more method.levels and method.starts, or a shorter record "
        "(run.cycles); and check obs.std, the prior and model.noise_std."
    )
    approximation = (
        "Annealing lets the path leave the model a little, and takes its spread from few paths. "
        "Try more method.members and a larger method.last_precision."
    )
    name: ClassVar[str]

    def __post_init__(self) -> None:
        if self.first_precision > self.last_precision:
            raise InputError(
                f"method.first_precision={self.first_precision:g} is above "
                f"method.last_precision={self.last_precision:g}. The precision must rise."
            )

    def check(self, model: StateSpace) -> None:
        noise = model.dynamics.noise
        if noise and (not isinstance(noise, Independent) or model.noise_differs_by_member):
            raise Unsuited(
                "weighs each variable's miss by a fixed noise of its own, and this model's noise "
                "is correlated or follows the state. Use method=var4d, method=ukf or method=pf."
            )

    @abstractmethod
    def settle(self, action: Action) -> tuple[Array, Array]:
        """Move `unknowns` at one level; return each start's action, and its measurement part."""

    @abstractmethod
    def draw(self, action: Action, chosen: Array) -> Array:
        """Return rows of unknowns from the posterior about the `chosen` starts, best first."""

    @abstractmethod
    def seconds(self, costs: Costs) -> float:
        """Estimate the whole run's work."""

    def action_variance(self, action: Action) -> float:
        """Return the variance of the action that `settle` reports for a start that has arrived."""
        return action.measurements.count / 2

    def check_observations(self, sample: Observations) -> None:
        """Only the prior's run could give other errors their Gaussian, and it is too far off."""
        require_gaussian(sample, "Use method=esmda or method=pf.")

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self._prior_seed = int(rng.integers(2**63))  # A resumed run draws the same again.
        self.unknowns = np.empty(0)
        self.history: list[Array] = []
        """By level: each start's action, and its measurement part."""
        self.count, self.allowance = 0, 0.0
        """How many values were used, and the highest action that their noise explains."""

    def stages(self, window: Sequence[Observations]) -> Iterator[float]:
        times, self._places = path_times(self.model, self.time, [batch.time for batch in window])
        self._afford(times, len(window), 1)
        rng = np.random.default_rng(self._prior_seed)
        self._prior_run = PriorRun(self.problem, window, times, self._places, rng)
        action = self._prior_run.action
        calls = len(action.links.batches) + len(action.measurements.groups)
        self._afford(times, len(window), calls)
        if not self.unknowns.size:
            self.unknowns = self._prior_run.first_guesses(self.starts, rng)
        for level in range(len(self.history), self.levels):
            action.anneal(level / (self.levels - 1), self.first_precision, self.last_precision)
            self.history.append(np.array(self.settle(action)))
            yield (level + 1) / (self.levels + 1)

    def cycle(self, window: Sequence[Observations]) -> Iterator[Step]:
        prior_run, action, final = self._prior_run, self._prior_run.action, self.history[-1][0]
        action.anneal(1, self.first_precision, self.last_precision)
        if not np.isfinite(final).any():
            raise Breakdown("the model blew up on every path. Try a smaller model.dt")
        self.count = action.measurements.count
        margin = _STDS * math.sqrt(self.action_variance(action))
        self.allowance = self.count / 2 + margin
        order = np.argsort(final)
        chosen = order[final[order] <= max(self.allowance, final.min())]
        # The evidence belongs to the record as a whole, so each value gets an equal share.
        share = self._evidence(action, chosen[0]) / max(self.count, 1)
        paths = self.model.layout.clip(action.paths(self.draw(action, chosen)))
        for index, batch in enumerate(window):
            verification, usable = prior_run.verifications[index], prior_run.usable[index]
            if usable.any():
                errors = batch.errors.subset(usable)
                assert isinstance(errors, GaussianErrors)
                verification.log_likelihood = errors.log_normaliser + share * len(errors.std)
            self.ensemble, self.time = paths[:, self._places[index]].copy(), batch.time
            yield Step(prior_run.forecasts[index], Sample(self.ensemble), verification)

    def conclude(self) -> Conclusion:
        count = max(self.count, 1)
        actions, measured = np.array(self.history).swapaxes(0, 1) / count
        limit, best = self.allowance / count, actions[-1].argmin()
        arrived = int((actions[-1] <= limit).sum())
        figures = {
            "action": actions[-1, best],
            "measurement_action": measured[-1, best],
            "action_limit": limit,
            "starts_arrived": arrived,
        }
        axes = ("level", "start")
        conclusion = Conclusion(
            figures, {"action": (actions, axes), "measurement_action": (measured, axes)}
        )
        conclusion.notes.append("Innovations are those of the prior's run. Actions are per value.")
        reached = (
            f"{arrived} of {self.starts} starts reached the action that the noise predicts (0.5, "
            f"and at most {limit:.3g})"
        )
        if not self.count:
            conclusion.warnings.append("No value was observed, so the paths follow the prior.")
        elif arrived == self.starts:
            conclusion.notes.append(f"{reached}: enough is observed to find a path that fits.")
        elif arrived:
            conclusion.notes.append(
                f"{reached}: barely enough is observed. The others are stuck, and were left out."
            )
        else:
            conclusion.warnings.append(
                f"Annealing has lost track: {reached}. Too little is observed, or the model or "
                f"the errors are not as stated, and the spread is too narrow. {self.advice}"
            )
        return conclusion

    def _evidence(self, action: Action, best: int) -> float:
        """Laplace's approximation, but for the observations' own normaliser."""
        if not is_factored(self.model):
            return math.nan
        volume = Factored(LinearAction(action, self.unknowns[[best]])).half_log_determinant()[0]
        return float(action.log_normaliser() - volume - self.history[-1][0, best])

    def _afford(self, times: Array, cycles: int, batches: int) -> None:
        pieces = costs(self.model, times, self.starts, batches)
        cure = "fewer run.cycles, method.starts or method.members, or a filter such as method=etkf."
        require_memory(
            pieces.numbers + 3.0 * self.members * len(times) * self.model.layout.size,
            f"{self.starts} paths over the whole record",
            f"Use {cure}",
            subject=f"method={self.name}",
        )
        seconds = self.seconds(pieces)
        budget = self.budget_seconds or max(_BUDGET_A_CYCLE * cycles, _LEAST_BUDGET)
        if seconds > budget:
            enough = 10 ** math.ceil(math.log10(2 * seconds))
            raise InputError(
                f"method={self.name} would work for roughly {seconds:,.0f} s on this record, and "
                f"its budget is {budget:g} s. Allow it with method.budget_seconds={enough}, or "
                f"use {cure}"
            )
