"""The estimated parameters in a run's facts and in metrics.json."""

import math
from typing import Any

from daexp.diagnostics.scores.parameters import parameter_warnings
from daexp.storage.journal import Journal
from daexp.tasks.setup.experiment import Experiment

PARAMETER_FIGURES = ("mean", "std", "lower", "upper", "prior_mean", "prior_std", "true")


def describe_parameters(journal: Journal, experiment: Experiment) -> None:
    unknowns = experiment.viewpoint.unknowns
    if unknowns is None:
        return
    truth = {} if experiment.record else experiment.true_model.params
    journal.facts["true_parameters"] = {n: truth[n] for n in unknowns.names if n in truth}
    if known := [name for name in unknowns.names if unknowns.means[name] == truth.get(name)]:
        journal.facts["notes"].append(
            f"The prior is centred on the true value of {', '.join(known)}, so an estimate near "
            "it proves nothing. Give estimate.NAME.mean or truth.params.NAME another value."
        )
    journal.facts["priors"] = {
        name: {
            "mean": unknowns.means[name],
            "std": unknown.std,
            "floor": unknown.ends[0] if unknown.ends[0] > -math.inf else None,
            "ceiling": unknown.ends[1] if unknown.ends[1] < math.inf else None,
            "varies": unknown.timescale is not None,
            "true": truth.get(name),
        }
        for name, unknown in unknowns.keys.items()
    }


def parameter_figures(journal: Journal) -> tuple[dict[str, Any], list[str]]:
    """Return each parameter's last estimate, and the warnings about them."""
    figures, warnings = {}, []
    for name, prior in journal.facts.get("priors", {}).items():
        series = journal.read(f"parameters/{name}/")
        if len(series.get("mean", ())):
            figures[name] = {
                "mean": series["mean"][-1],
                "std": series["spread"][-1],
                "lower": series["lower"][-1],
                "upper": series["upper"][-1],
                "prior_mean": prior["mean"],
                "prior_std": prior["std"],
                "true": prior["true"],
            }
            if journal.facts["advice"]:
                warnings += parameter_warnings(name, series, prior)
    return figures, warnings
