"""Telling what a method can do with a problem, and refusing the rest."""

import os

from daexp.errors import InputError
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.operators import Selection


class Unsuited(InputError):
    """Its message goes on from the method's name: "method=kf" + " needs a linear model…"."""


def is_separable(observations: Observations) -> bool:
    """Say whether each value bears on one variable of its own."""
    observe = observations.operator
    return (
        isinstance(observe, Selection)
        and len(observe.variables_seen) == len(observe.indices)
        and observations.errors.is_independent
    )


def require_gaussian(observations: Observations) -> None:
    if not isinstance(observations.errors, GaussianErrors):
        raise Unsuited(
            f"needs gaussian or lognormal errors, not obs.distribution={observations.errors.name}. "
            "Use one of those, or a method that takes any law: pf, gmf, etpf, rhf or, for a "
            "large state, lnetf."
        )


def require_independent(observations: Observations) -> None:
    if not observations.errors.is_independent:
        raise Unsuited(
            "weighs each observation by its own distance, and so cannot use obs.correlation. "
            "Remove that, or use method=etkf."
        )


def require_memory(numbers: float, purpose: str, cure: str, *, subject: str = "") -> None:
    """Refuse work that would hold this many floats, if the machine has too little memory.

    Once a run has begun nobody puts the method's name first, so the caller gives a `subject`.
    """
    try:
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return  # Unknown here; running out is then reported when it happens.
    if 8 * numbers > available:
        reason = (
            f"would need about {_size(8 * numbers)} of memory for {purpose}, and this machine has "
            f"{_size(available)}. {cure}"
        )
        raise InputError(f"{subject} {reason}") if subject else Unsuited(reason)


def _size(count: float) -> str:
    return f"{count / 1e12:,.0f} TB" if count >= 1e13 else f"{count / 1e9:,.0f} GB"
