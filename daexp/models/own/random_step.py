"""A user's `step` that takes a generator, `rng`, and draws with it."""

import numpy as np

from daexp.errors import InputError
from daexp.models.own.state_function import returned_numbers
from daexp.models.own.user_code import UserFunction
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array

_COPIES = 67  # Unlike most sizes of a state, so that a mix-up of the axes shows.


class RandomStep:
    """No trial can compare its results one by one, so it gets all members unless the file says."""

    def __init__(self, function: UserFunction) -> None:
        self._function, self._is_tried = function, False
        self.takes_all_members = function.file.globals.get("vectorized") is not False

    def __call__(
        self, x: Array, t: float, dt: float, rng: np.random.Generator, params: Params
    ) -> Array:
        """`x` is variables × members."""
        params = self._function.pick(params)
        if not self.takes_all_members:
            members = range(x.shape[1])
            moved = [self._call(x[:, k], t, dt, rng, _of_members(params, k)) for k in members]
            return np.column_stack(moved)
        if not self._is_tried:
            self._require_own_draws(x, t, dt, params)
            self._is_tried = True
        return self._call(x, t, dt, rng, params)

    def _call(
        self, x: Array, t: float, dt: float, rng: np.random.Generator, params: Params
    ) -> Array:
        # Copies, since the function may change its arguments.
        own = {name: np.copy(value) if np.ndim(value) else value for name, value in params.items()}
        returned = self._function(x.astype(float, order="C"), t, dt, **own, rng=rng)
        if x.ndim == 2 and isinstance(returned, list | tuple):
            returned = [[row] * x.shape[1] if np.isscalar(row) else row for row in returned]
        result = returned_numbers(returned, self._function.title)
        if result.shape != x.shape and not (len(x) == 1 and result.size == x.size):
            raise InputError(
                f"{self._function.title} returned the shape {result.shape} for an x of shape "
                f"{x.shape}. With rng it gets all members at once, variables × members, unless the "
                "file has the line `vectorized = False`."
            )
        return result.reshape(x.shape)

    def _require_own_draws(self, x: Array, t: float, dt: float, params: Params) -> None:
        """Refuse a variable that is alike in all copies of a state, yet changes with the seed."""
        copies = np.zeros(_COPIES, np.intp)
        first, second = (
            self._call(
                x[:, copies], t, dt, np.random.default_rng(seed), _of_members(params, copies)
            )
            for seed in (0, 1)
        )
        is_alike = (first == first[:, :1]).all(axis=1) & (second == second[:, :1]).all(axis=1)
        if (is_alike & (first[:, 0] != second[:, 0])).any():
            raise InputError(
                f"{self._function.title} gives all members the same random number. It gets them "
                "all at once, so draw one for each, as in rng.normal(size=x[0].shape); or add the "
                "line `vectorized = False` to the file."
            )


def _of_members(params: Params, chosen: int | Array) -> Params:
    return {name: value[chosen] if np.ndim(value) else value for name, value in params.items()}
