"""Applying a user's function of one state to many members: at once, where a trial allows it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.models.own.user_code import UserFunction
from daexp.numerics.arrays import Array

# Mild states come first: most unsuited functions then never meet the wild ones.
_TRIAL_RANGES = ((0.5, 1.5), (-2, 2), (0, 1e-4), (-30, 30), (0, 1e3))
_FAR_APART = ((1e-6, 1, 1e4), (-1e4, 1e-3, 1e2))
_LINEARITY_SCALES = (1, 1e-2, 1e2, 1e-5, 1e5, 1e-10, 1e10, 1e-20, 1e20)
_CALLS_PER_SPOT_CHECK = 17


class StateFunction:
    """Takes one state, or variables × members; a parameter may have one value a member."""

    def __init__(
        self,
        function: UserFunction,
        size: int,
        params: Mapping[str, float],
        trial_arguments: Sequence[tuple[float, ...]] = ((),),
        count: int | None = None,
    ) -> None:
        """`trial_arguments` are samples of what follows the state; `count` values come back."""
        function.require(params)
        self._function, self._size, self._params = function, size, function.pick(params)
        self._trial_arguments = trial_arguments
        self._verdicts: dict[tuple[str, ...], bool] = {}
        self._calls = 0
        if count is None:
            state = np.linspace(0.5, 1.5, size)
            with np.errstate(all="ignore"):
                count = self._numbers(function(state, *trial_arguments[0], **self._params)).size
        self.count = count

    def __call__(self, x: Array, arguments: tuple[float, ...], params: Mapping[str, Any]) -> Array:
        params = self._function.pick(params)
        if x.ndim == 1:
            return self._one(x, arguments, params)
        varied = tuple(name for name, value in params.items() if _varies(value))
        if self.takes_all_members(varied):
            try:
                result = self._together(x, arguments, params)
            except InputError:
                pass  # A branch that the trial did not reach; a true error comes again below.
            else:
                self._calls += 1
                if self._calls % _CALLS_PER_SPOT_CHECK == 0:
                    self._spot_check(x, arguments, params, result)
                return result
        return self._singly(x, arguments, params)

    def takes_all_members(self, varied: tuple[str, ...] = ()) -> bool:
        """Say whether one call does for all members, when they differ in these parameters too."""
        if varied not in self._verdicts:
            with np.errstate(all="ignore"):
                allowed = self._function.file.globals.get("vectorized") is not False
                self._verdicts[varied] = allowed and self._trial(varied)
        return self._verdicts[varied]

    def is_linear(self, params: Mapping[str, Any], *, allow_constant: bool) -> bool:
        """Test superposition on states of many sizes and both signs, under these parameters."""
        rng, params = np.random.default_rng(0), self._params | self._function.pick(params)
        for scale in _LINEARITY_SCALES:
            for arguments in self._trial_arguments:
                first, second = rng.normal(0, scale, (2, self._size, 4))
                states = np.hstack([first, second, 2 * first - 3 * second, 0 * first[:, :1]])
                try:
                    with np.errstate(all="ignore"):
                        results = self._singly(states, arguments, params)
                except InputError:
                    if scale == 1:  # An error that positive states meet too is the user's to see.
                        self._one(np.ones(self._size), self._trial_arguments[0], params)
                    return False
                constant = results[:, -1:]
                if not np.isfinite(results).all() or (constant.any() and not allow_constant):
                    return False
                gap = 2 * results[:, :4] - 3 * results[:, 4:8] + 2 * constant - results[:, 8:12]
                if (np.abs(gap) > 1e-10 * np.abs(results).max(axis=1, keepdims=True)).any():
                    return False
        return True

    def _trial(self, varied: tuple[str, ...]) -> bool:
        rng = np.random.default_rng(0)
        # With as many members as values, a mix-up of the axes would raise no error.
        members = min({3, 4, 5} - {self._size, self.count})
        informative = False
        trials = [rng.uniform(low, high, (self._size, members)) for low, high in _TRIAL_RANGES]
        # Members far apart fall on both sides of a threshold that the function may test.
        trials += [trials[0] * np.resize(factors, members) for factors in _FAR_APART]
        for index, x in enumerate(trials):
            arguments = self._trial_arguments[index % len(self._trial_arguments)]
            own = {n: (self._params.get(n) or 1) * rng.uniform(0.8, 1.2, members) for n in varied}
            params = self._params | own
            try:
                expected = self._singly(x, arguments, params)
            except InputError:
                continue  # These states or times lie outside the function's domain.
            try:
                found = self._together(x, arguments, params)
            except InputError:
                return False
            sizes = np.abs(np.nan_to_num(expected, posinf=0, neginf=0))
            scale = np.minimum(sizes.max(axis=0), sizes.max(axis=1, keepdims=True))
            if not np.isclose(found, expected, 1e-10, 1e-12 * scale, equal_nan=True).all():
                return False
            informative |= bool(np.isfinite(expected).all() and expected.any())
        return informative

    def _spot_check(
        self, x: Array, arguments: tuple[float, ...], params: Mapping[str, Any], result: Array
    ) -> None:
        """Make sure that one member's result is the same among copies of itself."""
        member = self._calls // _CALLS_PER_SPOT_CHECK % x.shape[1]
        copies = np.full(x.shape[1], member)
        try:
            alone = self._together(x[:, copies], arguments, _of_member(params, copies))[:, member]
        except InputError:
            return
        if (np.abs(alone - result[:, member]) > 1e-6 * np.abs(alone).max()).any():
            raise InputError(
                f"{self._function.title} mixes the members when it gets them all in one call, "
                "which the trial before the run did not show. Add the line `vectorized = False` "
                "to the file."
            )

    def _one(self, x: Array, arguments: tuple[float, ...], params: Mapping[str, Any]) -> Array:
        result = self._numbers(self._function(x.astype(float), *arguments, **params))
        if result.size != self.count:
            raise InputError(
                f"{self._function.title} returned {result.size} values for a state of "
                f"{self._size} variables. Return {self.count}, and check model.size."
            )
        return result.reshape(self.count)

    def _singly(self, x: Array, arguments: tuple[float, ...], params: Mapping[str, Any]) -> Array:
        result = np.empty((self.count, x.shape[1]))
        varies = any(map(_varies, params.values()))
        for member, state in enumerate(x.T):
            own = _of_member(params, member) if varies else params
            result[:, member] = self._one(state, arguments, own)
        return result

    def _together(self, x: Array, arguments: tuple[float, ...], params: Mapping[str, Any]) -> Array:
        # Copies in and out: the function may change its arguments, or return one buffer each time.
        params = {name: value.copy() if _varies(value) else value for name, value in params.items()}
        returned = self._function(x.astype(float, order="C"), *arguments, **params)
        members = x.shape[1]
        if isinstance(returned, list | tuple):
            returned = [[row] * members if np.isscalar(row) else row for row in returned]
        result = self._numbers(returned)
        if self.count == 1 and result.ndim == 1:
            result = result[None]
        if result.shape != (self.count, members):
            raise InputError(f"{self._function.title} does not take all members in one call.")
        return result

    def _numbers(self, returned: Any) -> Array:
        return returned_numbers(returned, self._function.title)


def returned_numbers(returned: Any, title: str) -> Array:
    """Return a copy, as floats, of what the user's function `title` returned."""
    if returned is None:
        raise InputError(f"{title} returned nothing. End it with a return statement.")
    try:
        array = np.array(returned, order="C")
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "fiub" or not array.size:
        shown = " ".join(repr(returned).split())[:60]
        raise InputError(f"{title} returned {shown}. Return a list or an array of real numbers.")
    return array.astype(float, copy=False)


def _varies(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def _of_member(params: Mapping[str, Any], member: int | Array) -> dict[str, Any]:
    return {name: value[member] if _varies(value) else value for name, value in params.items()}
