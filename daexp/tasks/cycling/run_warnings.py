"""What looks wrong in an assimilation that stayed finite."""

from collections.abc import Iterator, Mapping
from typing import Any

from daexp.config import catalog
from daexp.diagnostics.scores.averages import Reader
from daexp.diagnostics.scores.surprises import surprise_warnings
from daexp.diagnostics.scores.verdict import lost_track

_MOST_REJECTED = 0.1


def run_warnings(
    read: Reader, facts: Mapping[str, Any], figures: Mapping[str, Any]
) -> Iterator[str]:
    burn_in, error, free_error = (
        facts.get("burn_in", 0),
        figures["rmse_analysis"],
        figures["rmse_free"],
    )
    is_whole = facts.get("forecast_is_prior", False)
    evidence = facts.get("advice") and lost_track(read, burn_in, figures["variability"], is_whole)
    if evidence:
        kind = "smoother" if is_whole else "filter"
        yield f"The {kind} has lost track: {evidence}. {facts['advice']}"
    elif error and free_error is not None and error >= free_error:
        yield (
            f"The error of {error:.3g} is no better than a free run's {free_error:.3g}. The method "
            "has lost track, or the prior already says more than these observations. For a model "
            "that is not chaotic, try less inflation or more members."
        )
    if facts.get("fingerprint") or not evidence:  # In a twin they only repeat that verdict.
        yield from surprise_warnings(facts)
    rejected, used = (figures["observations"][status] for status in ("rejected", "used"))
    if figures["observations"]["missing"] and not rejected + used:
        yield "Every observed value is missing, so this is a free run. Check the file's columns."
    if rejected > _MOST_REJECTED * (rejected + used):
        yield (
            f"obs.reject rejected {rejected / (rejected + used):.0%} of the observations. A filter "
            "that has lost track rejects the very values that would bring it back: raise "
            "obs.reject, or the spread."
        )
    if facts.get("extras") and figures["cycles_scored"]:
        extras = {name: read(name)[burn_in:] for name in facts["extras"]}
        yield from catalog.target("method", facts["method"]["name"]).warnings(
            extras, facts["method"]
        )
    members = facts.get("members", {})
    if members.get("replaced"):
        yield (
            f"{members['replaced']} of {members['forecasts']} member forecasts failed and were "
            f"replaced. {members['first']}"
        )
    yield from facts.get("conclusion", {}).get("warnings", ())
