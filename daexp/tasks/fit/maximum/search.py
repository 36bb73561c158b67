"""The search for the likelihood's maximum."""

import math

import numpy as np

from daexp.errors import Breakdown
from daexp.numerics.arrays import Array
from daexp.tasks.fit.figures import Answer
from daexp.tasks.fit.likelihoods.particles import ParticleLikelihood
from daexp.tasks.fit.maximum.ascents import Heights
from daexp.tasks.fit.maximum.coordinates import Coordinates
from daexp.tasks.fit.maximum.findings import Findings
from daexp.tasks.fit.maximum.noisy import NoisyMaximum
from daexp.tasks.fit.maximum.summit import SAME_HEIGHT, Summit, find_summit
from daexp.tasks.fit.search import Search

_DRAWN_FOR_EACH = 4


class Maximum(Search):
    def search(self) -> Answer:
        self._coordinates = coordinates = Coordinates(self.parameters)
        keys, names = self.settings.task, self.parameters.names
        if isinstance(self.likelihood, ParticleLikelihood):
            noisy = NoisyMaximum(self.likelihood, coordinates, self.memory)
            summit = noisy.find(self._starts(noisy.heights), with_profiles=keys.profiles)
            findings, answer = Findings(summit, coordinates, names), noisy.verify(summit)
        else:
            starts, box = self._starts(self._heights), coordinates.box
            summit = find_summit(
                self._heights, starts, coordinates, box, with_profiles=keys.profiles
            )
            findings = Findings(summit, coordinates, names)
            answer = judge(summit)
            answer.warnings += findings.rivals()
        findings.store(self.journal)
        answer.parameters = findings.parameters
        assert answer.log_likelihood is not None
        answer.aic = 2 * len(names) - 2 * answer.log_likelihood
        answer.notes += findings.notes()
        answer.warnings += findings.warnings()
        return answer

    def _heights(self, points: Array) -> Array:
        return self.memory.recall(self.likelihood, self._coordinates.values(points))

    def _starts(self, heights: Heights) -> Array:
        count = self.settings.task.starts
        return best_starts(heights, self._coordinates, count, self.memory.generator())


def best_starts(
    heights: Heights, coordinates: Coordinates, count: int, rng: np.random.Generator
) -> Array:
    """Return the user's start, and the likelier of those that are drawn."""
    points = np.vstack([coordinates.start, coordinates.draw(_DRAWN_FOR_EACH * (count - 1), rng)])
    logs = heights(points)
    if math.isinf(logs.max()):
        raise Breakdown(
            "At every start the model blew up, or made the data impossible. Give "
            "estimate.NAME.mean better values, keep errors above 0, or try a smaller model.dt."
        )
    return points[np.append(0, 1 + np.argsort(-logs[1:], kind="stable")[: count - 1])]


def judge(summit: Summit) -> Answer:
    answer = Answer({}, bool(summit.is_settled), summit.height)
    count, agreeing = len(summit.heights), int((summit.heights > summit.height - SAME_HEIGHT).sum())
    if not answer.converged:
        answer.warnings.append(
            "The search has not converged: it ended where the likelihood still rises, or is not "
            "smooth. Give bounds that keep the model sound, and better values to "
            "estimate.NAME.mean. If the model is chaotic, give it model.noise_std."
        )
    elif count > 1 and agreeing < 2:
        answer.warnings.append(
            f"No two of the {count} starts reached this maximum, so there may be a higher one. "
            "Raise task.starts."
        )
    elif count > 1:
        answer.notes.append(f"{agreeing} of the {count} starts reached this maximum.")
    return answer
