"""The estimated parameters in a run's record and in metrics.json."""

import math
from collections.abc import Mapping

from daexp.diagnostics.scores.parameters import (
    STATISTICS,
    ParameterFigures,
    ParameterPrior,
    disagreement,
    parameter_warnings,
)
from daexp.storage.journal import Journal
from daexp.tasks.cycling.cross_check import Fitted
from daexp.tasks.cycling.record import AssimilationRecord, Doubts
from daexp.tasks.setup.experiment import Experiment


def describe_parameters(journal: Journal, experiment: Experiment) -> None:
    unknowns = experiment.viewpoint.unknowns
    if unknowns is None:
        return
    own = journal.record.own(AssimilationRecord)
    own.cuts_at_far_bounds = True
    truth = {} if experiment.real_data else experiment.true_model.params
    truth = {n: float(v) for n, v in truth.items() if n not in experiment.true_model.formulas.timed}
    own.true_parameters = {n: truth[n] for n in unknowns.names if n in truth}
    if known := [name for name in unknowns.names if unknowns.means[name] == truth.get(name)]:
        journal.record.notes.append(
            f"The prior is centred on the true value of {', '.join(known)}, so an estimate near "
            "it proves nothing. Give estimate.NAME.mean or truth.params.NAME another value."
        )
    for name, unknown in unknowns.keys.items():
        if unknown.is_flat and (unknown.mean is not None or unknown.std):
            journal.record.notes.append(
                f"The prior of {name} is {unknown.distribution} over its bounds; its mean and std "
                "under `estimate` do not shape it."
            )
    own.priors = {
        name: ParameterPrior(
            mean=unknowns.means[name],
            std=unknowns.stds[name],
            varies=unknown.timescale is not None,
            true=truth.get(name),
            floor=unknown.ends[0] if unknown.ends[0] > -math.inf else None,
            ceiling=unknown.ends[1] if unknown.ends[1] < math.inf else None,
        )
        for name, unknown in unknowns.keys.items()
    }


def resume_parameters(own: AssimilationRecord, experiment: Experiment) -> None:
    """Read a checkpoint's free numbers as they were meant: release 0.1 mapped into any bound."""
    if (unknowns := experiment.viewpoint.unknowns) and not own.cuts_at_far_bounds:
        unknowns.choose_maps(everywhere=True)


def doubts_of(experiment: Experiment, checked: Fitted) -> Doubts:
    method = experiment.settings.method
    model = experiment.viewpoint.model
    better = "ukf" if model.has_noise else "esmda"
    if model.unknown_noise_levels or not model.dynamics.has_plain_step:
        better = "pf"
    return Doubts(checked, method.forgetting, method.approximation, better)


def parameter_figures(journal: Journal) -> tuple[dict[str, ParameterFigures], list[str]]:
    """Return each parameter's last estimate, and the warnings about them."""
    figures, warnings = {}, {}
    own = journal.record.own(AssimilationRecord)
    checked = own.doubts.checked
    for name, prior in own.priors.items():
        series = journal.read(f"parameters/{name}/")
        if len(series.get("mean", ())):
            mean, std, low, high = (series[statistic][-1] for statistic in STATISTICS)
            figures[name] = ParameterFigures(
                mean, std, low, high, prior.mean, prior.std, prior.true
            )
            if own.tracks:
                forgetting = None if name in checked else own.doubts.forgetting
                warnings[name] = parameter_warnings(name, series, prior, forgetting)
    wrong = {
        name: fault
        for name in figures.keys() & checked.keys()
        if (fault := disagreement(figures[name], *checked[name]))
    }
    # Any other warning about a wrong interval could only guess at the cause.
    said = [warning for name, each in warnings.items() if name not in wrong for warning in each]
    if wrong:
        is_narrow = any(figures[name].std < checked[name][1] for name in wrong)
        said.insert(0, _disagrees(own, wrong, is_narrow))
    elif not checked:
        said += _forgot_unasked(own)
    return figures, said


def _disagrees(own: AssimilationRecord, wrong: Mapping[str, str], is_narrow: bool) -> str:
    doubts = own.doubts
    faults = "; ".join(f"{name} {wrong[name]}" for name in sorted(wrong))
    causes = [doubts.forgetting] if doubts.forgetting else []
    if is_narrow or not causes:
        causes.append(doubts.approximation)
    return f"A second fit of the whole record disagrees: {faults}. {' '.join(causes)}{_or_use(own)}"


def _forgot_unasked(own: AssimilationRecord) -> list[str]:
    if not (forgetting := own.doubts.forgetting):
        return []
    keys = own.method
    constant = [name for name, prior in own.priors.items() if not prior.varies]
    if not constant or "auto" not in (
        keys.get("inflation"),
        keys.get("background", {}).get("scale"),
    ):
        return []
    return [
        f"The interval of {', '.join(constant)} does not rest on the whole record, since the model "
        f"proved large, chaotic, noisy or at odds with the data. {forgetting}{_or_use(own)}"
    ]


def _or_use(own: AssimilationRecord) -> str:
    better = own.doubts.better
    return "" if better == own.method["name"] else f" Or use method={better}."
