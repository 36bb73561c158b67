"""Profile likelihoods, a panel a parameter."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from daexp.display.plots import style
from daexp.numerics.arrays import Array
from daexp.tasks.identifiability.profiles import THRESHOLD

CAPTION = "Profile likelihoods: each parameter is held in turn, and the others are fitted."
_HIGHEST = 10.0


class Profile(NamedTuple):
    name: str
    verdict: str
    values: Array
    rises: Array
    true: float | None = None


def profile_figure(profiles: Sequence[Profile]) -> Figure:
    figure, grid = style.side_by_side(len(profiles), 2.2, "rise of −2 log likelihood")
    for axes, (name, verdict, values, rises, true) in zip(grid, profiles, strict=True):
        axes.plot(values, rises, ".-", color=style.BLUE, label="profile")
        style.reference(axes, THRESHOLD, "95% limit")
        if true is not None:
            axes.axvline(true, color=style.GREEN, linewidth=0.9, label="true value")
        if style.spans_decades(values, 8):
            axes.set_xscale("log")
            style.plain_log_ticks(axes.xaxis)
            subs = (1,) if style.spans_decades(values, 300) else (1, 3)
            axes.xaxis.get_major_locator().set_params(subs=subs)  # type: ignore[call-arg]
        else:
            axes.xaxis.set_major_locator(MaxNLocator(3))
        label = name if verdict == "bounded" else f"{name} ({verdict})"
        axes.set(xlabel=style.plain(label), ylim=(-0.3, _HIGHEST))
    style.add_legend(figure)
    return figure
