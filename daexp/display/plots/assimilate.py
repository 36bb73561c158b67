"""The pictures of task=assimilate."""

from collections.abc import Iterator

from daexp.display.plots.annealing import action_figures
from daexp.display.plots.balance import balance_figures
from daexp.display.plots.choosing import chosen_fields, chosen_variables
from daexp.display.plots.fan import fan_figures
from daexp.display.plots.hindcast import hindcast_figures
from daexp.display.plots.model_error import model_error_figures
from daexp.display.plots.observation_errors import observation_error_figures
from daexp.display.plots.observations import derived_figures, innovation_figures
from daexp.display.plots.posterior import flat_parameters, posterior_figures
from daexp.display.plots.prediction import prediction_figures
from daexp.display.plots.reading import Run
from daexp.display.plots.scores import error_figures, field_error_figures, rank_figures
from daexp.display.plots.series import parameter_figures, state_figures
from daexp.display.plots.style import Picture
from daexp.display.plots.tracks import track_figures
from daexp.display.plots.whole_fields import field_figures


def figures(run: Run) -> Iterator[Picture]:
    # With output.every, a run that stopped early may have scores but no states.
    if run.count("time"):
        variables = chosen_variables(run)
        if run.count("time") > 1 or run.asked or not chosen_fields(run):  # Else maps say it all.
            yield from state_figures(run, variables)
            yield from derived_figures(run)
        yield from field_figures(run)
        yield from track_figures(run)
        yield from parameter_figures(run, leaving_out=flat_parameters(run))
        yield from posterior_figures(run)
        yield from prediction_figures(run, variables)
        yield from fan_figures(run)
    yield from hindcast_figures(run)
    yield from action_figures(run)
    yield from model_error_figures(run)
    yield from error_figures(run)
    yield from field_error_figures(run)
    yield from balance_figures(run)
    yield from rank_figures(run)
    yield from innovation_figures(run)
    yield from observation_error_figures(run)
