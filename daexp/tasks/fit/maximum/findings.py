"""From a summit to each parameter's figures, the stored profiles, and the doubts in words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from daexp.storage.journal import Journal
from daexp.tasks.fit.figures import FittedParameter
from daexp.tasks.fit.maximum.coordinates import Coordinates
from daexp.tasks.fit.maximum.profiles import Side
from daexp.tasks.fit.maximum.summit import SAME_HEIGHT, Summit
from daexp.tasks.identifiability.information import in_words
from daexp.tasks.identifiability.profiles import THRESHOLD

_VERDICTS = ("bounded", "open below", "open above", "flat")


class Findings:
    def __init__(self, summit: Summit, coordinates: Coordinates, names: Sequence[str]) -> None:
        self._summit, self._coordinates, self._names = summit, coordinates, names
        self._values = coordinates.values(summit.point)
        self._on_bound = np.logical_or(*coordinates.on_bounds(summit.point))
        self._errors = summit.errors(self._on_bound)
        self.parameters = {name: self._figures(index) for index, name in enumerate(names)}

    def store(self, journal: Journal) -> None:
        summit, values = self._summit, self._coordinates.values
        journal.put("starts/log_likelihood", summit.heights, "start")
        for index, name in enumerate(self._names):
            journal.put(f"starts/parameters/{name}", values(summit.ends)[:, index], "start")
            if sides := self._sides(index):
                held = [*sides[0].held[:0:-1], *sides[1].held]
                points, rises = np.array([h.point for h in held]), np.array([h.rise for h in held])
                journal.put(f"profiles/{name}/value", values(points)[:, index], "point")
                journal.put(f"profiles/{name}/rise", np.maximum(rises, 0), "point")

    def notes(self) -> Iterator[str]:
        if names := [
            n for n, each in self.parameters.items() if each.on_bound and each.profile != "flat"
        ]:
            yield (
                f"The maximum lies on a bound of {', '.join(names)}, where there is no standard "
                "error. The others' take that as known."
            )

    def warnings(self) -> Iterator[str]:
        yield from self._flatness()
        if names := [self._names[side.index] for side in self._summit.sides if side.is_doubtful()]:
            yield (
                f"At an end of the profile of {', '.join(dict.fromkeys(names))} the search did not "
                "settle, or the model failed, so that interval may be too narrow."
            )

    def rivals(self) -> Iterator[str]:
        """Tell of a start that ended outside the intervals, and yet fits about as well."""
        summit = self._summit
        for place in np.argsort(-summit.heights, kind="stable"):
            drop, values = (
                summit.height - summit.heights[place],
                self._coordinates.values(summit.ends[place]),
            )
            outside = [
                f"{name}={value:.4g}"
                for value, (name, each) in zip(values, self.parameters.items(), strict=True)
                if (each.lower is not None and value < each.lower)
                or (each.upper is not None and value > each.upper)
            ]
            if outside and 2 * drop < THRESHOLD - 1:
                how = "as well" if drop < SAME_HEIGHT else f"nearly as well ({drop:.2g} lower)"
                yield (
                    f"Another maximum fits {how}, at {', '.join(outside)}, and the intervals "
                    "leave it out. If you know which is meant, say so with estimate.NAME.bounds. "
                    "At a very fast rate, it may come from too long a model.dt."
                )
                return

    def _sides(self, index: int) -> list[Side]:
        return self._summit.sides[2 * index : 2 * index + 2]

    def _figures(self, index: int) -> FittedParameter:
        coordinates, point, sides = self._coordinates, self._summit.point, self._sides(index)
        std = float(self._errors[index] * coordinates.slopes(point)[index])
        if sides:
            ends = [side.end() for side in sides]
            is_open = [end is None for end in ends]
            for place, side in enumerate(sides):  # An interval may end at a bound.
                last = side.held[-1].point
                if is_open[place] and coordinates.on_bounds(last)[place][index]:
                    ends[place] = last
        else:
            is_open = [math.isinf(std) and not self._on_bound[index]] * 2
            reach = math.sqrt(THRESHOLD) * self._errors[index]
            ends = [None if math.isinf(std) else point + sign * reach for sign in (-1, 1)]
        lower, upper = (e if e is None else float(coordinates.values(e)[index]) for e in ends)
        verdict = "flat" if all(is_open) else _VERDICTS[(lower is None) + 2 * (upper is None)]
        figures = FittedParameter(float(self._values[index]), std, lower, upper)
        figures.std = None if math.isinf(std) or all(is_open) else std
        figures.on_bound = bool(self._on_bound[index])
        figures.profile = verdict if sides or all(is_open) else "not computed"
        return figures

    def _flatness(self) -> Iterator[str]:
        verdicts = {name: each.profile for name, each in self.parameters.items()}
        if flat := [name for name in self._names if verdicts[name] == "flat"]:
            ridges = dict(self._ridge(self._names.index(name)) for name in flat[::-1])
            along = "; ".join(filter(None, ridges.values()))
            yield (
                f"The data do not determine {', '.join(flat)}: the likelihood is flat"
                + (f", or nearly so, along {along}" if along else "")
                + ". Take one out of `estimate`, fit a combination, or observe more."
            )
        for name, verdict in verdicts.items():
            if verdict.startswith("open"):
                end = "lower" if verdict == "open below" else "upper"
                yield f"The data set no {end} limit on {name}, so its standard error misleads."

    def _ridge(self, index: int) -> tuple[frozenset[str], str]:
        """Return which parameters move as this one's profile leaves the summit, and how."""
        steps = [side.held[1].point for side in self._sides(index) if len(side.held) > 1]
        if not steps:
            return frozenset(), ""
        point, slopes = self._summit.point, self._coordinates.slopes(self._summit.point)
        shares = (steps[0] - point) * slopes / np.where(self._values != 0, self._values, slopes)
        words = in_words(shares, self._names)
        return frozenset(words.replace(",", " ").split()) & {*self._names}, words
