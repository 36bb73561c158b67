"""The estimated parameters in a run's facts and in metrics.json."""

import math
from collections.abc import Mapping
from typing import Any

from daexp.diagnostics.scores.parameters import disagreement, parameter_warnings
from daexp.storage.journal import Journal
from daexp.tasks.cycling.cross_check import Fitted
from daexp.tasks.setup.experiment import Experiment

PARAMETER_FIGURES = ("mean", "std", "lower", "upper", "prior_mean", "prior_std", "true")


def describe_parameters(journal: Journal, experiment: Experiment) -> None:
    unknowns = experiment.viewpoint.unknowns
    if unknowns is None:
        return
    journal.facts["cuts_at_far_bounds"] = True
    truth = {} if experiment.real_data else experiment.true_model.params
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


def resume_parameters(journal: Journal, experiment: Experiment) -> None:
    """Read a checkpoint's free numbers as they were meant: release 0.1 mapped into any bound."""
    if (unknowns := experiment.viewpoint.unknowns) and "cuts_at_far_bounds" not in journal.facts:
        unknowns.choose_maps(everywhere=True)


def record_doubts(journal: Journal, experiment: Experiment, checked: Fitted) -> None:
    """Keep the cross-check's figures, and what could make the method's differ from them."""
    method = experiment.settings.method
    journal.facts["doubts"] = {
        "checked": checked,
        "forgetting": method.forgetting,
        "approximation": method.approximation,
        "better": "ukf" if experiment.viewpoint.model.has_noise else "esmda",
    }


def parameter_figures(journal: Journal) -> tuple[dict[str, Any], list[str]]:
    """Return each parameter's last estimate, and the warnings about them."""
    figures, warnings = {}, {}
    doubts = journal.facts.get("doubts", {})
    checked = doubts.get("checked", {})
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
                forgetting = None if name in checked else doubts.get("forgetting")
                warnings[name] = parameter_warnings(name, series, prior, forgetting)
    wrong = {
        name: fault
        for name in figures.keys() & checked.keys()
        if (fault := disagreement(figures[name], *checked[name]))
    }
    # Any other warning about a wrong interval could only guess at the cause.
    said = [warning for name, each in warnings.items() if name not in wrong for warning in each]
    if wrong:
        is_narrow = any(figures[name]["std"] < checked[name][1] for name in wrong)
        said.insert(0, _disagrees(journal.facts, wrong, is_narrow))
    elif not checked:
        said += _forgot_unasked(journal.facts)
    return figures, said


def _disagrees(facts: Mapping[str, Any], wrong: Mapping[str, str], is_narrow: bool) -> str:
    doubts = facts["doubts"]
    faults = "; ".join(f"{name} {wrong[name]}" for name in sorted(wrong))
    causes = [doubts["forgetting"]] if doubts["forgetting"] else []
    if is_narrow or not causes:
        causes.append(doubts["approximation"])
    return (
        f"A second fit of the whole record disagrees: {faults}. {' '.join(causes)}{_or_use(facts)}"
    )


def _forgot_unasked(facts: Mapping[str, Any]) -> list[str]:
    if not (forgetting := facts.get("doubts", {}).get("forgetting")):
        return []
    keys = facts["method"]
    constant = [name for name, prior in facts["priors"].items() if not prior["varies"]]
    if not constant or "auto" not in (
        keys.get("inflation"),
        keys.get("background", {}).get("scale"),
    ):
        return []
    return [
        f"The interval of {', '.join(constant)} does not rest on the whole record, since the model "
        f"proved large, chaotic, noisy or at odds with the data. {forgetting}{_or_use(facts)}"
    ]


def _or_use(facts: Mapping[str, Any]) -> str:
    better = facts["doubts"]["better"]
    return "" if better == facts["method"]["name"] else f" Or use method={better}."
