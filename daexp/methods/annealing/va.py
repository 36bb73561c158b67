"""Variational annealing."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.keys import key
from daexp.methods.annealing.action import Action, LinearAction, half_square
from daexp.methods.annealing.base import Annealing
from daexp.methods.annealing.cost import Costs
from daexp.methods.annealing.curvature import Factored, MatrixFree, is_factored
from daexp.methods.base import Conclusion, Problem
from daexp.numerics.arrays import Array, split_mean

_HALVINGS = 12
_SETTLED = 0.5  # A fall of the action too small to matter: one unknown, off by one std.
_UNSETTLED = 10.0


@dataclass(kw_only=True)
class VA(Annealing):
    """Ye et al. (2015): the least action at each level, by Gauss–Newton steps x ← x − H⁻¹ ∇A.

    The estimate is the best start's path, and the spread is Laplace's about it, N(x, H⁻¹).
    """

    iterations: int = key("The most Gauss–Newton steps at a level.", 4, at_least=1)
    inner_iterations: int = key(
        "The most conjugate gradients in a step, if the state is too large to factor.",
        40,
        at_least=1,
    )

    carried: ClassVar[tuple[str, ...]] = ("doubt",)
    name = "va"

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.doubt = ""

    def conclude(self) -> Conclusion:
        conclusion = super().conclude()
        if self.doubt:
            conclusion.warnings.append(self.doubt)
        return conclusion

    def settle(self, action: Action) -> tuple[Array, Array]:
        self.unknowns = self.unknowns.copy()
        values = action(self.unknowns)
        active = np.flatnonzero(np.isfinite(values))
        for _ in range(self.iterations):
            if not len(active):
                break
            linear = LinearAction(action, self.unknowns[active])
            steps = self._curvature(linear).solve(linear.gradient())
            before = values[active]
            self._descend(action, active, np.nan_to_num(steps), values)
            active = active[before - values[active] > _SETTLED]
        return values, action.measurement_part(self.unknowns)

    def draw(self, action: Action, chosen: Array) -> Array:
        best = self.unknowns[chosen[:1]]
        linear = LinearAction(action, best)
        curvature, moves = self._curvature(linear), []
        for _ in range(self.members):
            if isinstance(curvature, Factored):
                moves.append(curvature.colour(self.rng.standard_normal(best.shape)))
            else:
                noise = [self.rng.standard_normal(part.shape) for part in linear.residuals]
                moves.append(curvature.solve(linear.adjoint(noise)))
        if isinstance(curvature, Factored):
            if (left := half_square([curvature.whiten(linear.gradient())])[0]) > _UNSETTLED:
                self.doubt = (
                    f"Gauss–Newton has not converged: the best path's whole action might still "
                    f"fall by {left:.3g}. Try more method.iterations or method.levels."
                )
        elif not curvature.is_solved:
            self.doubt = (
                "Conjugate gradients have not converged, so the path may be short of the best and "
                "the spread too narrow. Try more method.inner_iterations."
            )
        return best + split_mean(np.vstack(moves))[1]

    def seconds(self, costs: Costs) -> float:
        solve = costs.solve or self.inner_iterations * 2 * costs.gradient
        steps = self.levels * min(self.iterations, 1 + self.iterations / 3)
        return (
            steps * (costs.curvature + solve + 2 * costs.forecast)
            + self.members / self.starts * solve
        )

    def _curvature(self, linear: LinearAction) -> Factored | MatrixFree:
        if is_factored(self.model):
            return Factored(linear)
        return MatrixFree(linear, self.inner_iterations)

    def _descend(self, action: Action, active: Array, steps: Array, values: Array) -> None:
        """Halve each start's step until its action falls, and update `values`."""
        for _ in range(_HALVINGS):
            trial = self.unknowns[active] - steps
            reached = action(trial)
            fell = reached <= values[active] * (1 + 1e-9)
            self.unknowns[active[fell]], values[active[fell]] = trial[fell], reached[fell]
            active, steps = active[~fell], steps[~fell] / 2
            if not len(active):
                return
