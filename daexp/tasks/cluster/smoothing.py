"""ES-MDA of stored members at one time, as one small transform.

Its updates mix the members alike for every variable. So it can run on what they predict, beside the
identity, which then becomes the whole mixture.
"""

from dataclasses import dataclass, replace

import numpy as np

from daexp.diagnostics.estimates import Sample, Verification
from daexp.methods.base import Problem
from daexp.methods.smoothers.es import ES
from daexp.methods.takeover import MemberPrior
from daexp.models.own.none import NoModel
from daexp.numerics.arrays import Array
from daexp.numerics.update import Members, Update, Where
from daexp.observations.batch import Observations
from daexp.observations.operators import Logarithm, Operator, Selection


@dataclass
class Mixture(Update):
    weights: Array
    """N × N, with rows that sum to one."""

    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        return np.asarray(mean + self.weights @ anomalies)


def smoothed_in_small(
    method: ES, observations: Observations, predicted: Array, rng: np.random.Generator
) -> tuple[Mixture, Verification]:
    count, values = predicted.shape
    model, prior = (
        NoModel(size=values + count),
        MemberPrior.of(np.hstack([predicted, np.eye(count)])),
    )
    operator: Operator = Selection(model.layout, np.arange(values))
    if isinstance(observations.operator, Logarithm):
        operator = observations.operator.around(operator)
    window = [replace(observations, operator=operator)]
    method.start(Problem(model.alone, prior, observations.time, 0.0), rng)
    for _ in method.stages(window):
        pass
    (step,) = method.cycle(window)
    assert isinstance(step.analysis, Sample)
    if len(weights := step.analysis.members[:, values:]) < count:
        raise ArithmeticError("a member predicts values far from all the others'")
    return Mixture(weights), step.verification
