"""Telling what a method can do with a problem, and refusing the rest."""

from daexp.errors import InputError
from daexp.models.state_space import StateSpace
from daexp.numerics.memory import memory_limit
from daexp.observations.batch import Observations
from daexp.observations.operators import Selection

# The objects that hold one time's observations take as much room as this many floats, at least.
_NUMBERS_A_TIME = 100


class Unsuited(InputError):
    """Its message goes on from the method's name: "method=kf" + " needs a linear model…"."""


def is_separable(observations: Observations) -> bool:
    """Say whether each value bears on one variable of its own."""
    observe = observations.operator
    return (
        isinstance(observe, Selection)
        and len(observe.variables_seen) == len(observe.indices)
        and observations.errors.is_independent
        and observations.periods is None
    )


def require_matching(observations: Observations) -> None:
    """Refuse a law whose point is lost in a Gaussian of the same mean and variance."""
    if "student_t" in observations.errors.names:
        raise Unsuited(
            "needs gaussian or lognormal errors, or counts, not obs.distribution=student_t. "
            "Use one of those, or a method that takes any law: pf, gmf, etpf, rhf or, for a "
            "large state, lnetf."
        )


def require_gaussian(observations: Observations, cure: str) -> None:
    require_matching(observations)
    if not observations.is_gaussian:
        raise Unsuited(
            "needs gaussian or lognormal errors of a fixed size: no counts, no expression in "
            f"obs.std and no limits such as <0.5. {cure}"
        )


def require_no_means(model: StateSpace) -> None:
    if model.schedule.memory:
        key = "obs.time_mean" if model.schedule.means else "obs.window"
        raise Unsuited(
            f"cannot use {key}, since it has no covariance between the past and the state. "
            "Use method=etkf or method=var4d."
        )


def require_independent(observations: Observations) -> None:
    if not observations.errors.is_independent:
        raise Unsuited(
            "weighs each observation by its own distance, and so cannot use obs.correlation. "
            "Remove that, or use method=etkf."
        )


def require_memory(numbers: float, purpose: str, cure: str, *, subject: str = "") -> None:
    """Refuse work that would hold this many floats, if this process may not use so much.

    Once a run has begun nobody puts the method's name first, so the caller gives a `subject`.
    """
    limit = memory_limit()  # If it is unknown, running out is reported when it happens.
    if limit and 8 * numbers > limit.size:
        reason = (
            f"would need about {_size(8 * numbers)} of memory for {purpose}, and {limit.source} "
            f"{_size(limit.size)}. {cure}"
        )
        raise InputError(f"{subject} {reason}") if subject else Unsuited(reason)


def require_room_for_times(
    times: int, numbers_each: float, cure: str, *, subject: str = ""
) -> None:
    """Refuse to hold so many observation times at once, before the first of them is made."""
    numbers = times * float(_NUMBERS_A_TIME + numbers_each)
    require_memory(numbers, f"{times:,} observation times at once", cure, subject=subject)


def _size(count: float) -> str:
    unit, name = (1e12, "TB") if count >= 1e13 else (1e9, "GB") if count >= 1e10 else (1e6, "MB")
    return f"{count / unit:,.0f} {name}"
