"""`truth.size`: how a truth on a finer grid relates to the model's state."""

import numpy as np

from daexp.errors import InputError
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid


class Coarsening:
    """The model's state stands for the truth's waves that its own grid can hold."""

    def __init__(self, coarse: Layout, fine: Layout) -> None:
        self._coarse, self._fine, points = coarse, fine, []
        for own, true in zip(coarse.fields, fine.fields, strict=False):
            grid, finer = own.grid, true.grid
            if not (
                isinstance(grid, RegularGrid)
                and isinstance(finer, RegularGrid)
                and grid.wraps.all()
                and np.allclose(grid.extent, finer.extent, rtol=1e-12, atol=0)
            ):
                raise InputError(
                    "truth.size needs a periodic model whose domain stays the same on a finer "
                    "grid, such as kuramoto_sivashinsky or navier_stokes. Remove it."
                )
            if finer.shape[0] % grid.shape[0]:
                raise InputError(f"truth.size must be a multiple of model.size={grid.shape[0]}.")
            points.append(fine.slices[true.name].start + finer.nearest(grid.positions()))
        self.points = np.concatenate(points)
        """Where the model's grid points lie in the truth's state."""

    def truncated(self, whole: Array) -> Array:
        return _resampled(whole, self._fine, self._coarse)

    def with_large_scales(self, whole: Array, state: Array) -> Array:
        """Return the fine state that has the small scales of `whole`, and truncates to `state`."""
        return whole + _resampled(state - self.truncated(whole), self._coarse, self._fine)


def _resampled(state: Array, source: Layout, target: Layout) -> Array:
    from scipy.signal import resample

    parts = []
    for old, new in zip(source.fields, target.fields, strict=True):
        values = state[source.slices[old.name]].reshape(old.shape)
        for axis, count in enumerate(new.shape):
            values = resample(values, count, axis=axis)
        parts.append(values.ravel())
    return np.concatenate(parts)
