"""Whether analyses keep the mass and the sign of what the model conserves."""

from collections.abc import Iterator

from daexp.display.plots import style
from daexp.display.plots.choosing import chosen_fields
from daexp.display.plots.fields import Layer, last_state, maps, on_map
from daexp.display.plots.reading import Run
from daexp.display.plots.scores import averaging, cycle_series
from daexp.display.plots.style import Picture
from daexp.models.layout import Field


def balance_figures(run: Run) -> Iterator[Picture]:
    if not run.count("metrics/mass_drift"):
        return
    figure, (above, below) = style.stacked(2)
    x = run.when(cycle_series(run, "at"))
    for axes, name, label in (
        (above, "member_minimum", "lowest value"),
        (below, "mass_drift", "mass drift"),
    ):
        axes.axhline(0, color="0.7", linewidth=0.8)
        style.line(axes, x, cycle_series(run, name), style.BLUE, label)
        axes.set_ylabel(label)
    run.time_axis(below)
    caption = "The lowest term of any member's conserved sum, and the sum's largest relative drift."
    yield Picture("balance", caption + averaging(run), figure)
    if run.count("time"):
        for field in chosen_fields(run):
            if len(field.shape) == 2 and (picture := _below_zero(run, field)):
                yield picture


def _below_zero(run: Run, field: Field) -> Picture | None:
    index, title = last_state(run, field)
    if run.count("truth/state"):
        truth = run.read("truth/state", index)
        if truth.min() < -1e-9 * truth.max():
            return None  # Negative values are then no fault.
    means = {kind: run.read(f"{kind}/mean", index) for kind in ("forecast", "analysis")}
    if not (depth := -min(values.min() for values in means.values())) > 0:
        return None
    colours = style.signed_colours(depth)
    layers = [
        Layer(f"{kind}: lowest {values.min():.3g}", on_map(field, values), colours)
        for kind, values in means.items()
    ]
    caption = f"The mean of {title}, on the scale of its negative values."
    return Picture(f"negative_{field.name}", caption, maps(field, layers, title))
