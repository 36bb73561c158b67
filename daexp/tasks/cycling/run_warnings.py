"""What looks wrong in an assimilation that stayed finite."""

from collections.abc import Iterator

from daexp.config import catalog
from daexp.diagnostics.scores.averages import Reader
from daexp.diagnostics.scores.surprises import surprise_warning
from daexp.diagnostics.scores.verdict import lost_track
from daexp.storage.record import RunRecord
from daexp.tasks.cycling.figures import AssimilationFigures
from daexp.tasks.cycling.record import AssimilationRecord

_MOST_REJECTED = 0.1
_SETTLED_CYCLES = 100  # In a shorter run, the prior's first misses weigh too much.


def run_warnings(read: Reader, record: RunRecord, figures: AssimilationFigures) -> Iterator[str]:
    own, burn_in = record.own(AssimilationRecord), record.burn_in
    error, free_error, is_whole = figures.rmse_analysis, figures.rmse_free, own.forecast_is_prior
    evidence = own.tracks and lost_track(read, burn_in, figures.variability, is_whole)
    if evidence:
        kind = "smoother" if is_whole else "filter"
        yield f"The {kind} has lost track: {evidence}. {own.advice}"
    elif error and free_error is not None and error >= free_error:
        yield (
            f"The error of {error:.3g} is no better than a free run's {free_error:.3g}. The method "
            "has lost track, or the prior already says more than these observations. For a model "
            "that is not chaotic, try less inflation or more members."
        )
    # In a twin they only repeat that verdict.
    if own.surprises and (record.has_real_data or not evidence):
        yield surprise_warning(own.surprises, record.clock, record.has_real_data)
    rejected, used = figures.observations.rejected, figures.observations.used
    if figures.observations.missing and not rejected + used:
        yield "Every observed value is missing, so this is a free run. Check the file's columns."
    if own.rejects_outliers and rejected > _MOST_REJECTED * (rejected + used):
        yield (
            f"obs.reject rejected {rejected / (rejected + used):.0%} of the observations. A filter "
            "that has lost track rejects the very values that would bring it back: raise "
            "obs.reject, or the spread."
        )
    if own.extras and figures.cycles_scored:
        extras = {name: read(name)[burn_in:] for name in own.extras}
        yield from catalog.target("method", own.method["name"]).warnings(extras, own.method)
    if (members := own.members).get("replaced"):
        yield (
            f"{members['replaced']} of {members['forecasts']} member forecasts failed and were "
            f"replaced. {members['first']}"
        )
    yield from own.conclusion.warnings


def fit_warnings(figures: AssimilationFigures) -> list[str]:
    """Doubt every interval if, on real data, the fitted model forecasts worse than no model."""
    error, unchanged = figures.innovation_rms, figures.persistence_rms
    if not figures.parameters or not unchanged or error is None or error <= unchanged:
        return []
    if figures.cycles_scored < _SETTLED_CYCLES:
        return []
    return [
        f"The fitted model forecasts worse than persistence ({error:.3g} against {unchanged:.3g}), "
        "so the parameters' intervals, which take the model to be right, are probably too narrow. "
        "Estimate more parameters, or give one a timescale."
    ]
