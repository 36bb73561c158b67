"""From an experiment to the likelihood of its free parameters, and the box that holds them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from daexp.errors import InputError
from daexp.models.parameters import Params
from daexp.models.prior import Prior
from daexp.models.state_space import StateSpace
from daexp.models.unknowns import Unknown
from daexp.numerics.arrays import Array
from daexp.tasks.identifiability.likelihood import Coordinate, Likelihood
from daexp.tasks.identifiability.profiles import REACH
from daexp.tasks.setup.experiment import Experiment

_FAR = 1e4  # Stds from zero, beyond which a size only tells where the origin is.


def likelihood_of(
    experiment: Experiment, names: Sequence[str], known_start: bool, pause: Callable[[], None]
) -> Likelihood:
    model, prior = experiment.true_model, experiment.true_prior
    mean = prior.mean
    if experiment.real_data:
        batches = experiment.real_data.batches[: experiment.cycles]
    else:
        twin, batches = experiment.twin(), []
        twin.truth = mean = mean if experiment.settings.truth.start is None else twin.truth
        for _ in range(experiment.cycles):
            pause()
            batches.append(twin.next()[0])
    batches = [
        batch if batch.is_complete() else batch.subset(~np.isnan(batch.values))
        for batch in batches
        if batch.has_values()
    ]
    if not batches:
        raise InputError("Nothing is observed in these cycles. Use more run.cycles.")
    first = experiment.first_state
    if known_start:
        prior = Prior(mean, 0 * mean)
    else:
        has_matrix = experiment.settings.prior.covariance is not None
        prior = first.about(mean) if has_matrix else model.prior(mean, prior.std)

    def first_states(normal: Array, params: Params) -> Array:
        """A start that is an expression moves with the parameters, though it is known."""
        if not first.names or experiment.settings.truth.start is not None:
            return prior.from_normal(normal)
        params = {**params, **experiment.inputs_at(experiment.start)}
        if known_start:
            return np.broadcast_to(first.means(params), normal.shape).copy()
        return first.from_normal(normal, params)

    coordinates = [_coordinate(experiment, name) for name in names]
    space = StateSpace(model, experiment.schedule_for(model))
    return Likelihood(
        space,
        experiment.start,
        prior,
        batches,
        coordinates,
        pause,
        experiment.inputs_at,
        first_states,
    )


def search_box(likelihood: Likelihood, estimate: Mapping[str, Unknown]) -> Array:
    """Return the lowest and the highest point that a fit may try."""
    box = np.outer([-1, 1], np.full(likelihood.size, 6 * REACH))
    for index, coordinate in enumerate(likelihood.coordinates):
        if unknown := estimate.get(coordinate.name):
            low, high = (coordinate.number(end) for end in unknown.ends)
            box[:, index] = np.clip(box[:, index], min(low, 0), max(high, 0))
    return box


def _coordinate(experiment: Experiment, name: str) -> Coordinate:
    value, unknown = experiment.true_model.params[name], experiment.settings.estimate.get(name)
    if unknown and unknown.mean is not None and experiment.real_data:
        value = unknown.mean
    unknowns = experiment.viewpoint.unknowns
    std = unknowns.stds.get(name, 0.0) if unknowns else 0.0
    if unknown and abs(value) > _FAR * std:
        return Coordinate(name, value, std)
    may_be_negative = unknown and unknown.ends[0] < 0 and value < 2 * std
    if value > 0 and not may_be_negative:
        return Coordinate(name, value, None)
    return Coordinate(name, value, max(abs(value), std) or 1.0)
