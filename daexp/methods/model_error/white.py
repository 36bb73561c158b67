"""Errors that are independent from variable to variable, and need no training."""

from dataclasses import dataclass

from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.model_error.base import DrawnError
from daexp.methods.model_error.laws import WhiteLaw
from daexp.numerics.arrays import NamedNumbers

_SHARE_OF_PRIOR = 0.05


def white_law(std: NamedNumbers | None, problem: Problem) -> WhiteLaw:
    if std is None:
        return WhiteLaw(_SHARE_OF_PRIOR * problem.prior.std)
    return WhiteLaw(problem.model.layout.per_variable(std, "model_error.std"))


@dataclass(kw_only=True)
class White(DrawnError):
    std: NamedNumbers | None = key(
        "The error over one interval; 5% of prior.std by default.", None, above=0
    )
