"""Which numbers an assimilation will write to metrics.json, as far as its settings tell."""

from collections.abc import Iterable

from daexp.config.expectations import ranges
from daexp.diagnostics.scores.averages import AVERAGED, POOLED
from daexp.diagnostics.scores.fields import FIELD_SCORES, scored_fields
from daexp.diagnostics.scores.observations import STATUSES
from daexp.errors import nearest
from daexp.tasks.cycling.model_error_figures import MODEL_ERROR_FIGURES
from daexp.tasks.cycling.parameter_figures import PARAMETER_FIGURES
from daexp.tasks.cycling.prediction import PREDICTION_FIGURES
from daexp.tasks.setup.experiment import Experiment

MOST_FINAL_VARIABLES = 10
SINGLE_FIGURES = (
    *AVERAGED,
    *POOLED,
    *("rmse_analysis_stderr", "log_likelihood", "rmse_free", "persistence_rms", "variability"),
    *("cycles", "cycles_scored", "seconds"),
)
_METHOD_FIGURES = (
    *("inflation", "member_minimum", "mass_drift", "limited_directions"),
    *("effective_size", "largest_weight", "log_weight_variance"),
    *("iterations", "converged", "windows", "unconverged", "cost_ratio", "background_scale"),
    *("misfit", "prior_misfit", "failed_runs"),
    *("action", "measurement_action", "action_limit", "starts_arrived"),
)


def expectable_numbers(experiment: Experiment) -> list[str]:
    """Return the dotted fields that `expect` may name."""
    settings, selection = experiment.settings, experiment.selection
    stored = (
        experiment.model.layout.size if selection.variables is None else len(selection.variables)
    )
    tally = experiment.model.tally if experiment.model.reports_failures else None
    inner = {
        "observations": STATUSES,
        "fields": _each(scored_fields(experiment.model.layout), FIELD_SCORES),
        "parameters": _each(settings.estimate, PARAMETER_FIGURES),
        "members": [name for name in tally.counts if name != "first"] if tally else (),
        "final": _each(
            selection.names().tolist() if stored <= MOST_FINAL_VARIABLES else (),
            ("mean", "std", "variance"),
        ),
        "model_error": MODEL_ERROR_FIGURES if experiment.viewpoint.error else (),
        "prediction": PREDICTION_FIGURES if settings.run.forecast else (),
        "method": _METHOD_FIGURES,
    }
    # A method declares its figures nowhere, so only a near miss of a known one counts as a slip.
    unknown = [
        field
        for field, _ in ranges(settings.expect)
        if field.startswith("method.") and not nearest(field[len("method.") :], _METHOD_FIGURES)
    ]
    nested = [f"{head}.{name}" for head, names in inner.items() for name in names]
    return [*SINGLE_FIGURES, *nested, *unknown]


def _each(names: Iterable[str], figures: tuple[str, ...]) -> list[str]:
    return [f"{name}.{figure}" for name in names for figure in figures]
