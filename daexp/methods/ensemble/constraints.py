"""The sums and bounds that an ensemble filter's analysis is to keep."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.methods.base import Conclusion
from daexp.methods.ensemble.balance import Balance, conserved_sums
from daexp.methods.suitability import Unsuited
from daexp.models.layout import Layout
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, NamedNumbers, column_squares


@dataclass(kw_only=True)
class ConstraintKeys:
    conserve: list[str | dict[str, float]] | None = key(
        "Fields whose sums each member keeps, or weights by name; in qpens the model's by default.",
        None,
    )
    lower: NamedNumbers | None = key("Lower bounds, besides the model's own.", None)
    upper: NamedNumbers | None = key("Upper bounds, besides the model's own.", None)

    @property
    def is_constrained(self) -> bool:
        return bool(self.conserve) or self.lower is not None or self.upper is not None

    def invariants(self, model: StateSpace) -> Array:
        """Return the weights, invariants × variables, of the sums whose drift is reported."""
        if self.conserve is None:
            return conserved_sums(model)
        weights = np.zeros((len(self.conserve), model.layout.size))
        for row, entry in zip(weights, self.conserve, strict=True):
            named = {entry: 1.0} if isinstance(entry, str) else entry
            row[:] = np.nan_to_num(model.layout.by_name(named, "method.conserve"))
        sizes = np.abs(weights).max(axis=1, keepdims=True)
        if len(weights) and (
            not sizes.all() or np.linalg.matrix_rank(weights / sizes) < len(sizes)
        ):
            raise Unsuited(
                "has an entry in method.conserve that is empty or follows from others. Remove it."
            )
        return weights

    def bounds(self, model: StateSpace) -> tuple[Array, Array]:
        """Return the narrower of the model's and the keys'. Estimated parameters keep their own."""
        layout, ends = model.state_layout, []
        sides = ("lower", -np.inf, np.fmax), ("upper", np.inf, np.fmin)
        for end, (name, far, narrower) in zip(layout.limits, sides, strict=True):
            given = getattr(self, name)
            if given is not None:
                read = layout.by_name if isinstance(given, dict) else layout.per_variable
                end = narrower(end, read(given, f"method.{name}"))
            ends.append(np.pad(end, (0, model.layout.size - layout.size), constant_values=far))
        if (crossed := ends[0] > ends[1]).any():
            raise Unsuited(
                f"has a lower bound above the upper one for {layout.names[crossed.argmax()]}. "
                "Correct method.lower or method.upper."
            )
        return ends[0], ends[1]

    def remarks_on(self, balance: Balance, layout: Layout) -> Conclusion:
        """Say what the sums in `conserve` have kept the observations from correcting."""
        said = Conclusion()
        if not self.conserve:
            return said
        lone = [row for row in balance.weights if np.count_nonzero(row) == 1]
        if names := ", ".join(layout.name_of(int(np.flatnonzero(row)[0])) for row in lone):
            said.warnings.append(
                f"method.conserve has a sum of one variable, so no analysis has changed {names}. "
                "Write a sum of several as in 'method.conserve=[{a:1,b:1}]'."
            )
        elif (differs := (std := balance.totals.std(axis=0, ddof=1)) > 1e-6 * balance.sizes).any():
            said.notes.append(
                f"The first members differ in a sum of method.conserve, by a std of "
                f"{std[differs][0]:.3g}. Each keeps its own, so the observations cannot correct it."
            )
        return said


def field_variances(anomalies: Array, layout: Layout) -> Array:
    """Give each variable its field's mean variance, or a tiny one for a field that has none."""
    variances = column_squares(anomalies) / (len(anomalies) - 1)
    for span in layout.slices.values():
        variances[span] = variances[span].mean()
    variances[variances == 0] = 1e-12 * variances[variances > 0].min() if variances.any() else 1.0
    return variances
