"""4D-Var."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from daexp.diagnostics.estimates import Moments, Step
from daexp.errors import InputError
from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.monitor import DivergenceMonitor
from daexp.methods.suitability import Unsuited, require_memory, require_room_for_times
from daexp.methods.variational.background import Background
from daexp.methods.variational.base import CURE, Variational
from daexp.methods.variational.window import Leg, legs_through
from daexp.models.derivatives.linearization import has_exact_adjoint
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.numerics.covariance import Dense
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class Var4D(Variational):
    """The run that best fits a window of observations (Le Dimet and Talagrand 1986).

    J(x₀) = ½ |x₀ − xᵇ|²_B + ½ Σ |yₜ − H(xₜ)|²_R, where |e|²_C is eᵀ C⁻¹ e and xₖ = M(xₖ₋₁).
    A weak constraint lets the run leave the model, at ½ Σ |xₖ − M(xₖ₋₁)|²_Q (Trémolet 2006).
    """

    window: int = key("Observation times in a window.", 4, at_least=1)
    sliding: bool = key("Move the window one time at once, and fit only the newest.", False)
    constraint: Literal["auto", "strong", "weak"] = key(
        "Whether the run obeys the model exactly; auto is weak if the model has noise.", "auto"
    )
    noise_timescale: float | None = key(
        "The time over which the model's noise is correlated within a window.",
        None,
        above=0,
        only_if=("constraint", "auto", "weak"),
    )
    smooth: bool = key("Also store each time's last estimate, as the smoother.", True)

    carried: ClassVar[tuple[str, ...]] = (
        "first",
        "times",
        "forcing",
        "waiting",
        "waiting_roots",
        "monitor",
    )

    approximation = (
        "4D-Var takes the posterior after each window for a Gaussian, by linearization about the "
        "best run. Try a longer method.window."
    )

    def __post_init__(self) -> None:
        if self.hybrid and self.sliding:
            raise InputError(
                "method.hybrid needs separate windows, since its ensemble must stand at a "
                "window's start. Give method.sliding=false, or method.hybrid=null."
            )

    @property
    def smooths(self) -> bool:
        return self.smooth

    @property
    def times_to_smooth(self) -> int:
        return len(self.times) - 1

    @property
    def forgetting(self) -> str | None:
        if self.windows < 2 or (self.monitor and self.monitor.is_calm):
            return None
        return (
            "Each window starts from a static background, which forgets how the state depends on "
            "the parameters. If the model is not chaotic, try a method.window as long as the "
            "record."
        )

    def check(self, model: StateSpace) -> None:
        super().check(model)
        if self.constraint == "weak" and not model.has_noise:
            raise Unsuited(
                "takes the model's error under a weak constraint from model.noise_std, which is 0. "
                "Give that, or use method.constraint=strong."
            )
        if self.noise_timescale and (self.solver == "direct" or not model.dynamics.noise):
            raise Unsuited(
                "needs model.noise_std for method.noise_timescale, and another method.solver than "
                "direct."
            )
        if not has_exact_adjoint(model):
            require_memory(16.0 * model.layout.size**2, "derivatives by differences", CURE)

    def check_length(self, model: StateSpace, cycles: int) -> None:
        cure = "Use a shorter method.window, or method=letkf."
        require_room_for_times(min(self.window, cycles), 4 * model.layout.size, cure)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.first = self.state
        """The background at the window's start."""
        self.times = [self.time]
        """That start, then the times of the window that were already assimilated."""
        self.forcing: list[Array] = []
        self.waiting: list[Array] = []
        """The mean and spread at those times, which a later window will improve."""
        self.waiting_roots: list[Array | None] = []
        self._final: list[Moments] = []
        self.monitor = DivergenceMonitor(problem) if self._may_hand_on_covariance() else None

    def window_length(self, remaining: int) -> int:
        return 1 if self.sliding else min(self.window, remaining)

    def cycle(self, window: Sequence[Observations]) -> list[Step]:
        times, weak = [*self.times, *(batch.time for batch in window)], self.constraint != "strong"
        legs = legs_through(self.model, self.first, times, weak=weak)
        self._check_memory(legs)
        is_static = not (self.monitor and self.monitor.is_calm)
        problem = self.window_from(self.first, times[0], legs)
        problem.forcing, problem.timescale = self.forcing, self.noise_timescale
        if not is_static and self.errors is not None:
            problem.root, problem.scale = Dense(self.errors), self.spread
        run, steps, estimates = self.solve(problem, window)
        leaving = int(len(legs) == self.window) if self.sliding else len(legs)
        self.first = run.states[leaving - 1] if leaving else run.first
        self.times = times[leaving:]
        self.forcing = run.forcing[sum(map(len, legs[:leaving])) :]
        self.covariance.renew(estimates[max(leaving - 1, 0)].spread)
        if self.monitor and not is_static:
            self.monitor.watch(steps, window)
            self.covariance.restart()
        if self.smooth:
            self._final = estimates[:leaving]
            self.waiting = [np.array([e.mean, e.spread]) for e in estimates[leaving:]]
            self.waiting_roots = [e.parameter_root for e in estimates[leaving:]]
        return steps

    def smoothed(self, *, at_end: bool) -> list[Moments]:
        waiting = itertools.zip_longest(self.waiting, self.waiting_roots) if at_end else ()
        return self._final + [Moments(mean, spread, root) for (mean, spread), root in waiting]

    def _may_hand_on_covariance(self) -> bool:
        """Only if no key asks for a B of its own, and the whole covariance is known."""
        ignores_noise = self.constraint == "strong" and self.model.has_noise
        return (
            self.background == Background(scale="auto")
            and self.solver in ("auto", "direct")
            and not (self.hybrid or self.sliding or ignores_noise or self.noise_timescale)
        )

    def _check_memory(self, legs: list[list[Leg]]) -> None:
        """The window's length in model steps is known only once its times are."""
        model, size = self.model, self.model.layout.size
        is_exact = has_exact_adjoint(model)
        stretches = [leg for part in legs for leg in part]
        steps = sum(1 for leg in stretches for _ in model.steps(leg.start, leg.end))
        matrices = 6 * (self.solver == "direct") + 2 * (not is_exact)
        numbers = 12.0 * size * steps * is_exact + float(matrices) * size**2 * len(stretches)
        cure = "Use a shorter method.window, or method=letkf."
        require_memory(numbers, "one window", cure, subject="method=var4d")
