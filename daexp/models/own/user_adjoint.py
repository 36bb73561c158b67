"""A user's `tendency_vjp(x, t, v)`, applied to many members as their `tendency` is."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.models.own.state_function import StateFunction, returned_numbers
from daexp.models.own.user_code import UserFile, UserFunction
from daexp.numerics.arrays import Array


class UserAdjoint:
    def __init__(
        self,
        file: UserFile,
        size: int,
        params: Mapping[str, float],
        trials: Sequence[tuple[float, ...]],
    ) -> None:
        function = _OfStacked(file.function("tendency_vjp", "x", "t", "v"))
        self._rule = StateFunction(function, 2 * size, params, trials, size)

    def __call__(self, x: Array, t: float, v: Array, /, **params: Any) -> Array:
        return self._rule(np.concatenate(np.broadcast_arrays(x, v)), (t,), params)


class _OfStacked(UserFunction):
    """The same function, of one state that holds x and then v."""

    def __init__(self, function: UserFunction) -> None:
        vars(self).update(vars(function))

    def __call__(self, /, *args: Any, **params: Any) -> Any:
        stacked, t = args
        size = len(stacked) // 2
        returned = super().__call__(stacked[:size], t, stacked[size:], **params)
        if stacked.ndim == 1 and (count := returned_numbers(returned, self.title).size) != size:
            raise InputError(
                f"{self.title} returned {count} values. Return {size}, one a variable."
            )
        return returned
