"""The pictures of task=fit: its own, and then those of its last run."""

from collections.abc import Iterator

from daexp.display.plots import assimilate
from daexp.display.plots.choosing import pages
from daexp.display.plots.groups import group_figures
from daexp.display.plots.profiles import CAPTION, Profile, profile_figure
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture


def figures(run: Run) -> Iterator[Picture]:
    if run.metrics["groups"]:
        yield from group_figures(run)
    profiles = [
        Profile(
            name,
            about["profile"],
            run.read(f"profiles/{name}/value"),
            run.read(f"profiles/{name}/rise"),
            about["true"],
        )
        for name, about in run.metrics["parameters"].items()
        if run.count(f"profiles/{name}/value")
    ]
    for title, page in pages("profiles", profiles):
        yield Picture(title, CAPTION, profile_figure(page))
    if run.count("metrics/at"):
        yield from assimilate.figures(run)
