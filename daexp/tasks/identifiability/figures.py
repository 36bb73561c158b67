"""From the Fisher matrix and the profile likelihoods to the figures and the stored curves."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from daexp.numerics.arrays import Array
from daexp.storage.folder import strict_json
from daexp.storage.journal import Journal
from daexp.storage.record import ABSENT
from daexp.tasks.base import Figures
from daexp.tasks.identifiability import profiles
from daexp.tasks.identifiability.information import Information, in_words
from daexp.tasks.identifiability.likelihood import Coordinate, Likelihood


@dataclass
class Estimated:
    value: float | None
    stderr: float | None
    relative_stderr: float | None
    logarithmic: bool
    lower: float | None = ABSENT
    upper: float | None = ABSENT
    profile: str = ABSENT


@dataclass
class Used:
    used: int


@dataclass
class IdentifiabilityFigures(Figures):
    rank: int | None = None
    free: int | None = None
    condition: float | None = None
    parameters: dict[str, Estimated] = field(default_factory=dict)
    weak_directions: list[str] = field(default_factory=list)
    misfit: float = ABSENT
    observations: Used = ABSENT
    known_start: bool = ABSENT


@dataclass
class IdentifiabilityRecord:
    figures: IdentifiabilityFigures = field(default_factory=IdentifiabilityFigures)
    tolerance: float = 0.0


def record_information(
    journal: Journal,
    information: Information,
    likelihood: Likelihood,
    best: Array,
    tolerance: float,
) -> None:
    names, rank = [c.name for c in likelihood.coordinates], information.rank(tolerance)
    journal.put("parameter", np.array(names), "parameter")
    journal.put("fisher/matrix", information.matrix, "row", "parameter")
    journal.put("fisher/eigenvalues", information.eigenvalues, "direction")
    journal.put("fisher/directions", information.directions, "direction", "parameter")
    own = journal.record.own(IdentifiabilityRecord)
    own.tolerance, figures = tolerance, own.figures
    for c, number, error in zip(likelihood.coordinates, best, information.errors, strict=False):
        value = c.value(number)
        stderr = error * (c.unit or value)
        numbers = [value, stderr, stderr / np.abs(value), c.unit is None]
        figures.parameters[c.name] = Estimated(*strict_json(numbers))
    # A direction is also weak if its standard error is over a half, whatever the rank.
    weak = [i for i, size in enumerate(information.eigenvalues) if i >= rank or size < 4]
    figures.weak_directions = [in_words(information.directions[i], names) for i in weak[::-1]]
    figures.rank, figures.free = int(rank), len(names)
    figures.condition = strict_json(information.condition)
    figures.observations = Used(int(likelihood.observed))
    figures.known_start = not likelihood.prior.std.any()


def record_profiles(
    journal: Journal,
    fitted: profiles.Profiles,
    coordinates: Sequence[Coordinate],
    best: Array,
    starts: Array,
) -> None:
    """Add to the journal's figures, which already list the parameters."""
    figures, rises = journal.record.own(IdentifiabilityRecord).figures, fitted.rises
    warnings, values = figures.warnings, []
    if rises.min() < -0.1:
        warnings.append(
            "A profile found a better fit than the one reported, which is then only a local "
            "one. Start from other model.params or estimate.NAME.mean."
        )
    rises = np.pad(np.maximum(rises, 0), ((0, 0), (0, 0), (1, 0)))
    for index, coordinate in enumerate(coordinates):
        numbers = np.insert(starts[index, ..., index], 0, best[index], axis=1)
        ends = [profiles.crossing(*side) for side in zip(numbers, rises[index], strict=True)]
        lower, upper = (None if e is None else float(coordinate.value(np.array(e))) for e in ends)
        verdicts = ("bounded", "open below", "open above", "flat")
        found = figures.parameters[coordinate.name]
        found.lower, found.upper = lower, upper
        found.profile = verdicts[(lower is None) + 2 * (upper is None)]
        values.append(coordinate.value(numbers))
        doubtful = fitted.unsettled[index] | np.isinf(fitted.rises[index])
        outs = map(profiles.first_outside, rises[index])
        if any(side[out - 1 : out].any() for side, out in zip(doubtful, outs, strict=True)):
            warnings.append(
                f"At an end of the profile of {coordinate.name} the fit did not settle, or "
                "the model blew up, so that end is not to be trusted."
            )
    for name, sides in (("value", np.array(values)), ("rise", rises)):
        whole = np.hstack([sides[:, 0, :0:-1], sides[:, 1]])
        journal.put(f"profiles/{name}", whole, "parameter", "point")
