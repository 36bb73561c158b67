"""A picture, or two, for each field that is drawn whole."""

from collections.abc import Iterator

from daexp.display.plots.analysis_maps import mapped_figures
from daexp.display.plots.choosing import chosen_fields
from daexp.display.plots.fields import field_figure
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.numerics.mapped_grid import MappedGrid


def field_figures(run: Run) -> Iterator[Picture]:
    for field in chosen_fields(run):
        if isinstance(field.grid, MappedGrid) and field.grid.axes != "x":
            yield from mapped_figures(run, field)
        else:
            yield field_figure(run, field)
