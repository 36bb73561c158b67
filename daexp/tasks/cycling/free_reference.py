"""Setting a twin beside a free run, where the model's variability is no measure of skill.

A chaotic model's free run errs by about its variability. A model that forgets its start may be
forecast well from the prior alone, and only running that shows whether assimilation helped.
"""

from daexp.diagnostics.scores.averages import time_mean
from daexp.errors import Breakdown
from daexp.tasks.base import Job
from daexp.tasks.cycling.loop import Cycling
from daexp.tasks.setup.experiment import Experiment

_MEMBERS = 40
_MOST_VARIABLES = 300


def free_run_error(experiment: Experiment) -> float | None:
    """Return the RMSE that `method=free` gets in this twin, if that is cheap and worth knowing."""
    model, settings = experiment.model, experiment.settings
    is_wanted = model.may_be_predictable and model.layout.size <= _MOST_VARIABLES
    if experiment.real_data or settings.prior.path or not settings.method.tracks or not is_wanted:
        return None
    free = settings.for_scores_alone(
        {"run.forecast": 0}, method={"name": "free", "members": _MEMBERS}
    )
    job = Job()
    try:
        Cycling(Experiment(free), job).run()
    except Breakdown:
        return None
    return time_mean(job.journal.read("metrics/rmse_analysis")[""][experiment.burn_in :])
