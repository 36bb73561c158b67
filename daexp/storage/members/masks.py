"""Which variable says where a field has land: one of `model.grid`, or else of the member."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from daexp.errors import InputError
from daexp.netcdf.variables import Variable
from daexp.numerics.arrays import Array

_PLAIN = re.compile(r"mask(_rho|_u|_v|_psi)?")
Picks = Mapping[str, int | slice]
"""What model.names takes along each dimension of a field."""


def masks_among(variables: Mapping[str, Variable]) -> list[Variable]:
    return [v for name, v in variables.items() if "mask" in name.lower() and not v.is_text]


def given_mask(
    array: Variable, picks: Picks, of_grid: Mapping[str, Variable], *, has_own_axes: bool
) -> Variable | None:
    """Return it cut as the field is. A mask on other axes fits by its shape, unless the field
    `has_own_axes`: on a staggered grid, that shape would be a coincidence.
    """
    masks = [_cut(each, array, picks) for each in masks_among(of_grid)]
    alike = [each for each in masks if each.shape == array.shape]
    named = [each for each in masks if _lies_along(each, array)]
    named = named or [_from_above(each, array) for each in masks if _has_one_more(each, array)]
    own = [each for each in (*named, *alike) if _is_own(each, array)]
    return own[0] if own else _fullest(named or ([] if has_own_axes else alike), array)


def mask_beside(array: Variable, picks: Picks, beside: Mapping[str, Variable]) -> Variable | None:
    """A member's own files also hold masks of ice, cloud or a weather model's coasts. So one counts
    only by a plain name, or if the field has a single value wherever it says land.
    """
    cut = (_cut(each, array, picks) for each in masks_among(beside))
    masks = [each for each in cut if _lies_along(each, array)]
    own = [each for each in masks if _is_own(each, array)]
    plain = [each for each in masks if _PLAIN.fullmatch(each.name.lower())]
    return _fullest(own or plain or [m for m in masks if _is_blank(array, sea_of(m, array))], array)


def sea_of(mask: Variable, array: Variable) -> Array:
    is_kept = (np.nan_to_num(mask.values) != 0) != _marks_land(mask)
    if not _lies_along(mask, array):
        return np.asarray(is_kept)
    shape = [n if d in mask.dimensions else 1 for d, n in axes_of(array)]
    order = [mask.dimensions.index(d) for d in array.dimensions if d in mask.dimensions]
    return np.broadcast_to(is_kept.transpose(order).reshape(shape), array.shape)


def axes_of(array: Variable) -> list[tuple[str, int]]:
    return list(zip(array.dimensions, array.shape, strict=True))


def _cut(mask: Variable, array: Variable, picks: Picks) -> Variable:
    """Take what the field takes, and drop an axis such as a single time."""
    lengths, index, axes = dict(axes_of(array)), list[int | slice](), []
    for name, length in axes_of(mask):
        pick = picks.get(name, 0 if length == 1 else slice(None)) if name else slice(None)
        index.append(pick := slice(None) if lengths.get(name) == length else pick)
        if isinstance(pick, slice):
            axes.append((name, len(range(length)[pick])))
        elif length == 1:  # It holds for every time and member.
            index[-1] = 0
    names, shape = tuple(name for name, _ in axes), tuple(length for _, length in axes)
    return replace(mask, dimensions=names, shape=shape, read=lambda: mask.part(tuple(index)))


def _lies_along(mask: Variable, array: Variable) -> bool:
    is_named = bool(mask.shape) and all(mask.dimensions)
    return is_named and set(axes_of(mask)) <= set(axes_of(array))


def _has_one_more(mask: Variable, array: Variable) -> bool:
    return len(mask.shape) == len(array.shape) + 1 and _lies_along(array, mask)


def _from_above(mask: Variable, array: Variable) -> Variable:
    """A surface field has sea wherever some level has."""
    axis = next(n for n, name in enumerate(mask.dimensions) if name not in array.dimensions)
    names, shape = zip(*(pair for n, pair in enumerate(axes_of(mask)) if n != axis), strict=True)
    values = sea_of(mask, mask).any(axis) != _marks_land(mask)
    return replace(mask, dimensions=names, shape=shape, read=lambda: values)


def _marks_land(mask: Variable) -> bool:
    return "land" in mask.name.lower() and "sea" not in mask.name.lower()


def _is_own(mask: Variable, array: Variable) -> bool:
    return mask.name in (f"mask_{array.name}", f"{array.name}_mask")


def _is_blank(array: Variable, sea: Array) -> bool:
    if sea.all() or not sea.any():
        return False
    return len(np.unique(array.values[~sea])) == 1 < len(np.unique(array.values[sea][:10_000]))


def _fullest(masks: list[Variable], array: Variable) -> Variable | None:
    most = max((len(each.shape) for each in masks), default=0)
    best = [each for each in masks if len(each.shape) == most]
    for other in best[1:]:
        if not np.array_equal(sea_of(best[0], array), sea_of(other, array)):
            raise InputError(
                f"Several masks fit {array.name}: {best[0].name} and {other.name}. Give model.grid "
                f"a file in which the right one is called mask_{array.name}."
            )
    return best[0] if best else None
