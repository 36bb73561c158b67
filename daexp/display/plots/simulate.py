"""The pictures of task=simulate."""

from collections.abc import Iterator

from daexp.display.plots.choosing import chosen_variables
from daexp.display.plots.observations import derived_figures
from daexp.display.plots.reading import Run
from daexp.display.plots.series import state_figures
from daexp.display.plots.style import Picture
from daexp.display.plots.tracks import track_figures
from daexp.display.plots.whole_fields import field_figures


def figures(run: Run) -> Iterator[Picture]:
    if run.count("time"):
        yield from state_figures(run, chosen_variables(run))
        yield from derived_figures(run)
        yield from field_figures(run)
        yield from track_figures(run)
