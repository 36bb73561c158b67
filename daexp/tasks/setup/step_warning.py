"""Warning, in any run with noise, of a step that is too long for it."""

from contextlib import suppress

from daexp.diagnostics.checks.noise import check_noise
from daexp.errors import Breakdown, InputError
from daexp.models.base import Model
from daexp.models.external.model import External
from daexp.numerics.arrays import Array
from daexp.storage.journal import Journal
from daexp.tasks.setup.experiment import Experiment

_STEPS_A_MEAN = 5


def warn_of_long_step(
    journal: Journal, experiment: Experiment, model: Model, states: list[Array]
) -> None:
    """A program's calls are dear, so only task=check tries those."""
    interval = experiment.trial_interval
    if (
        experiment.schedule.means
        and model.noise
        and (model.dt or interval) > interval / _STEPS_A_MEAN
    ):
        journal.record.step_warning = (
            "The step is too long: noise is added after each step, so obs.time_mean misses that of "
            f"a span's last one. Use model.dt={interval / 20:.2g}, unless the model is a map."
        )
    if isinstance(model, External):
        return
    unknowns, start = experiment.viewpoint.unknowns, experiment.start
    for state in states:
        # The trial may run past the times, or the states, for which the model was written.
        with suppress(Breakdown, InputError):
            finding = check_noise(
                experiment.driven(model), unknowns, state, start, experiment.trial_interval
            )
            if finding.verdict == "fail":
                warning = f"The step is too long: {finding.found}. {finding.cure}"
                journal.record.step_warning = warning
                return
