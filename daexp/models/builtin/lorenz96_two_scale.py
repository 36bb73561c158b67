"""Lorenz (1996) with two scales, in the form and cases of Pathiraja and van Leeuwen (2018)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.parameter_checks import require_positive
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_CASES: dict[float, dict[str, float]] = {
    1: {"J": 128.0, "F": 10.0, "xi": 1 / 128, "hx": -0.8, "hy": 1.0},
    2: {"J": 20.0, "F": 14.0, "xi": 0.7, "hx": -2.0, "hy": 1.0},
}
_STEPS: dict[float, float] = {1: 0.0005, 2: 0.005}
_SPIN_UP = 10.0


@dataclass(kw_only=True)
class Lorenz96TwoScale(Model):
    """The parameter `case` supplies the step and every parameter that is not given."""

    size: int = key("The number of slow variables on the ring.", at_least=4)
    dt: float | None = key(  # type: ignore[assignment]
        "The longest time step; the case's own by default.", None, above=0
    )

    structural_params = ("case", "J")

    def __post_init__(self) -> None:
        case = self.params["case"]
        if case not in _CASES:
            raise InputError(f"The case in model.params or truth.params is {case:g}. Use 1 or 2.")
        self.params = {"case": case} | _CASES[case] | self.params
        self.dt = self.dt or _STEPS[case]
        fast = self.params["J"]
        if fast < 1 or fast != int(fast):
            raise InputError(
                f"The J in model.params or truth.params is {fast:g}. Use a whole number above 0."
            )
        require_positive(self.params, "xi")

    def check_params(self, true_params: Mapping[str, float]) -> None:
        super().check_params(true_params)
        for name in ("case", "J"):
            if true_params.get(name, self.params[name]) != self.params[name]:
                raise InputError(
                    f"truth.params.{name} would give the truth other fast variables than the "
                    "model's. Let F, xi, hx or hy differ instead, or use model=lorenz96."
                )

    def describe(self) -> Layout:
        each = int(self.params["J"])
        return Layout(
            Field("X", RegularGrid([self.size], 1, period=[self.size])),
            Field("Y", RegularGrid([self.size * each], 1 / each, period=[self.size])),
        )

    def typical_state(self, rng: np.random.Generator) -> Array:
        state = 0.1 * rng.standard_normal(self.layout.size)
        state[: self.size] = self.params["F"] / 2 + rng.standard_normal(self.size)
        return self.alone.advance(state, -_SPIN_UP, 0)

    def tendency(
        self,
        x: Array,
        t: float,
        *,
        case: Array,
        J: Array,
        F: Array,
        xi: Array,
        hx: Array,
        hy: Array,
    ) -> Array:
        size = self.size
        slow, fast = x[:size], x[size:]
        # Both rings with their margins in one array, since a call costs more than its arithmetic.
        ring = np.concatenate((slow[-2:], slow, slow[:1], fast[-1:], fast, fast[:2]))
        difference = ring[3:] - ring[:-3]
        rate = np.empty(x.shape)
        of_slow, of_fast = rate[:size], rate[size:]
        np.multiply(difference[:size], ring[1 : size + 1], out=of_slow)
        np.multiply(difference[size + 3 :], ring[size + 5 : -1], out=of_fast)
        of_fast += fast  # The fast ring runs the other way, so its sign is turned last.
        sectors = of_fast.reshape(size, -1, *x.shape[1:])
        sectors -= (hy * slow)[:, None]
        of_fast *= -1 / xi
        of_slow -= slow
        of_slow += F + hx / sectors.shape[1] * np.add.reduce(fast.reshape(sectors.shape), 1)
        return rate
