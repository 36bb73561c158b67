"""The highest point of a smooth log-likelihood, and what its surroundings say of the parameters."""

import math
from dataclasses import dataclass, field

import numpy as np

from daexp.numerics.arrays import Array
from daexp.tasks.fit.maximum.ascents import Ascents, Heights
from daexp.tasks.fit.maximum.coordinates import Coordinates
from daexp.tasks.fit.maximum.profiles import Side, profile
from daexp.tasks.identifiability.information import Information

SAME_HEIGHT = 0.01
_TOLERANCE = 1e-9
_ITERATIONS, _PATIENCE, _RESTARTS = 200, 20, 3
_STEPS_INSIDE = (2, 4, 6, 8)
_REACH = math.log(1000)
_FLAT = (
    1e-6  # For an eigenvalue of the curvature with a unit diagonal: the accuracy of differences.
)


@dataclass
class Summit:
    """Points are in the search's coordinates."""

    point: Array
    height: float
    curvature: Array
    is_settled: bool
    ends: Array
    """Where each start arrived, and in `heights` how high."""
    heights: Array
    sides: list[Side] = field(default_factory=list)

    def errors(self, is_held: Array) -> Array:
        """Return the standard errors with some coordinates held; ∞ for those, and along a ridge."""
        errors, inner = np.full(len(self.point), np.inf), np.ix_(~is_held, ~is_held)
        if not is_held.all():
            scales = np.sqrt(np.maximum(self.curvature[inner].diagonal(), 1e-12))
            sizes, directions = np.linalg.eigh(self.curvature[inner] / np.outer(scales, scales))
            root = np.sqrt(np.where(sizes > _FLAT, sizes, 0))[:, None] * directions.T
            errors[~is_held] = Information(root, len(scales)).errors / scales
        return errors


def find_summit(
    heights: Heights, starts: Array, coordinates: Coordinates, box: Array, *, with_profiles: bool
) -> Summit:
    """Climb from each start, and again from any higher point that the profiles come upon."""
    climbs = race(Ascents(heights, starts, True, box, _TOLERANCE))
    ends, reached = climbs.points.copy(), climbs.heights.copy()
    for _ in range(1 + _RESTARTS):
        # Of points that are as good as one another, the user's start tells which is meant.
        is_top = climbs.heights >= climbs.heights.max() - 1e-6
        is_top &= climbs.settled | ~(is_top & climbs.settled).any()
        distances = np.linalg.norm(climbs.points - coordinates.start, axis=1)
        best = int(np.where(is_top, distances, np.inf).argmin())
        point, height = climbs.points[best], float(climbs.heights[best])
        summit = Summit(point, height, climbs.curvatures[best], climbs.settled[best], ends, reached)
        if math.isinf(height):
            return summit
        tidy(summit, heights, coordinates, box)
        higher = _higher_inside(summit, heights, coordinates, box)
        if higher is None and with_profiles:
            span = np.sort([summit.point, coordinates.start], axis=0) + np.array(
                [[-_REACH], [_REACH]]
            )
            summit.sides = profile(
                heights,
                summit.point,
                height,
                _covariance(summit.curvature),
                box,
                np.clip(span, *box),
            )
            best_held = min((h for side in summit.sides for h in side.held), key=lambda h: h.rise)
            higher = None if best_held.rise > -2 * SAME_HEIGHT else best_held.point
        if higher is None:
            return summit
        climbs = Ascents(heights, higher[None], True, box, _TOLERANCE).finish(_ITERATIONS)
    summit.is_settled = False
    return summit


def race(climbs: Ascents) -> Ascents:
    """Once the highest has arrived, give up those that at their pace would not soon pass it."""
    for _ in range(_ITERATIONS):
        if not climbs.active.any():
            break
        climbs.iterate()
        leader = climbs.heights.argmax()
        if not climbs.active[leader]:
            climbs.active &= _PATIENCE * climbs.gains > climbs.heights[leader] - climbs.heights
    return climbs


def tidy(summit: Summit, heights: Heights, coordinates: Coordinates, box: Array) -> None:
    """Where it costs nothing, go onto a bound that is close, and give a std its start's sign."""
    point, size = summit.point, len(summit.point)
    nearest = np.where(point - box[0] < box[1] - point, box[0], box[1])
    is_close = (np.abs(nearest - point) < 1) & np.logical_or(*coordinates.on_bounds(nearest))
    values = coordinates.values(point)
    is_flipped = values * coordinates.values(coordinates.start) < 0
    mirrored = np.clip(coordinates.numbers(-values), *box)
    for wanted in (np.where(is_flipped, mirrored, point), np.where(is_close, nearest, point)):
        for index in np.flatnonzero(wanted != point):
            trial = np.where(np.arange(size) == index, wanted, summit.point)
            if heights(trial[None])[0] > summit.height - 100 * _TOLERANCE:
                summit.point = trial


def _higher_inside(
    summit: Summit, heights: Heights, coordinates: Coordinates, box: Array
) -> Array | None:
    """A std enters by its square, so on its bound of 0 there is no slope for a climb to follow."""
    low, high = coordinates.on_bounds(summit.point)
    inward = np.diag(low.astype(float) - high)[low | high]
    if not len(inward):
        return None
    trials = np.clip(summit.point + np.vstack([step * inward for step in _STEPS_INSIDE]), *box)
    found = heights(trials)
    return trials[found.argmax()] if found.max() > summit.height + SAME_HEIGHT else None


def _covariance(curvature: Array) -> Array:
    """No variance is above 1, so that guesses do not run far along what the data leave free."""
    sizes, directions = np.linalg.eigh(curvature)
    return np.asarray(directions / np.maximum(sizes, 1) @ directions.T)
