"""`task.score`: the figure of an assimilation that a search goes by."""

import re

from daexp.diagnostics.scores.by_lead import is_itemised
from daexp.errors import InputError, suggest
from daexp.tasks.cycling.hindcast_plan import HindcastPlan, quantity_names
from daexp.tasks.setup.experiment import Experiment

_OF_TWINS = ("rmse_analysis", "rmse_forecast", "crps")
_OF_ANY_RUN = ("innovation_rms", "log_likelihood")
_BY_LEAD = re.compile(
    r"hindcast\.((quantities\..+\.)?(rmse|crps|coverage|nse)|event\.brier)\.(0|[1-9]\d*)"
)


def check_score(score: str, experiment: Experiment) -> None:
    if _BY_LEAD.fullmatch(score):
        check_hindcast_field(score, experiment, f"task.score={score}")
    elif score not in (*_OF_TWINS, *_OF_ANY_RUN):
        by_lead = (f"hindcast.{name}.0" for name in ("rmse", "crps", "coverage", "nse"))
        known = [*_OF_TWINS, *_OF_ANY_RUN, *by_lead]
        raise InputError(f"task.score={score} is no score. " + suggest(score, known))
    elif score in _OF_TWINS and experiment.real_data:
        raise InputError(
            f"task.score={score} needs a truth, which a file lacks. Use log_likelihood."
        )


def check_hindcast_field(field: str, experiment: Experiment, key: str) -> None:
    """Refuse a dotted field such as hindcast.rmse.2 if the run will not have it."""
    if not experiment.settings.run.forecast_every:
        raise InputError(f"{key} needs run.forecast_every and run.forecast. Give them.")
    group, name, place = field.rsplit(".", 2)
    leads = HindcastPlan(experiment).leads
    if int(place) >= len(leads):
        raise InputError(
            f"{key} is beyond the last lead. Leads are counted from 0, so that one is "
            f"{group}.{name}.{len(leads) - 1}, at {leads[-1]:g}. Use it, or a longer run.forecast."
        )
    if name == "nse" and not experiment.real_data:
        raise InputError(f"{key} is a score for files alone. In a twin, use rmse.")
    names = quantity_names(experiment)
    groups = [f"hindcast.quantities.{name}" for name in names] if is_itemised(names) else []
    groups += ["hindcast.event"] if experiment.settings.run.forecast_event else []
    if group not in ("hindcast", *groups):
        raise InputError(
            f"{key} names no quantity of this run. " + suggest(group, ["hindcast", *groups])
        )
