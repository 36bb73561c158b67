"""The summary of task=assimilate."""

import math
from typing import Any

from daexp.display.summaries.whole_record import fit_first
from daexp.display.summary import Row
from daexp.display.text import number, precise, with_error
from daexp.storage.result import Result, arrays_of
from daexp.tasks.cycling.record import AssimilationRecord

_MOST_FORECAST = 4
_MEANINGS = {
    "inflation": "the factor that widens each forecast",
    "effective_size": "how many particles count",
    "largest_weight": "near 1 if one particle takes all",
    "log_weight_variance": "how unequal the particles' weights are",
    "member_minimum": "the lowest term of a conserved sum",
    "mass_drift": "the relative change of a conserved sum",
    "cost_ratio": "near 1 if the assumed errors are right",
    "background_scale": "the factor on the forecast's covariance",
    "action": "misfit for each observed value; about 0.5 on the right path",
}


def rows(result: Result) -> list[Row]:
    own = arrays_of(result).record.own(AssimilationRecord)
    return fit_first(_rows(result)) if own.forecast_is_prior else _rows(result)


def _rows(result: Result) -> list[Row]:
    metrics, record = result.metrics, arrays_of(result).record
    done, planned = metrics["cycles"], record.cycles
    counts = metrics["observations"]
    left_out = [f"{count} {why}" for why, count in counts.items() if count and why != "used"]
    unscored = f"the first {record.burn_in} not scored"
    return [
        Row(
            "Cycles",
            str(done) if done == planned else f"{done} of {planned}",
            f"observation times; {unscored}" if record.burn_in else "observation times",
        ),
        Row("Observations used", str(counts["used"]), ", ".join(left_out)),
        *_members(metrics.get("members")),
        *_against_truth(metrics),
        *_without_truth(metrics),
        *_evaluated(metrics.get("evaluated")),
        *_model_error(metrics.get("model_error")),
        *(_field(name, scores) for name, scores in metrics["fields"].items()),
        *(
            Row(f"Increment of {name}", number(value, 3), "what analyses add, per unit time")
            for name, value in (metrics.get("increments") or {}).items()
        ),
        *(
            _of_method(name, value, name in record.own(AssimilationRecord).extras)
            for name, value in metrics["method"].items()
        ),
        *(_parameter(name, figures) for name, figures in metrics["parameters"].items()),
        *_prediction(metrics["prediction"]),
        *_observed_forecast(result),
        *_hindcast(metrics.get("hindcast")),
        *(
            _final(name, last, is_alone=len(metrics["final"]) == 1)
            for name, last in (metrics["final"] or {}).items()
        ),
    ]


def _of_method(name: str, value: float, is_time_mean: bool) -> Row:
    remarks = filter(None, [_MEANINGS.get(name), "time mean" if is_time_mean else None])
    return Row(name.replace("_", " ").capitalize(), number(value), "; ".join(remarks))


def _if_known(label: str, value: float | None, remark: str = "") -> list[Row]:
    return [] if value is None else [Row(label, number(value), remark)]


def _evaluated(figures: dict[str, Any] | None) -> list[Row]:
    if not figures:
        return []
    before = f"{number(figures['innovation_rms'])} before the analysis; {figures['count']} values"
    return [Row("Withheld RMS", number(figures["residual_rms"]), before)]


def _model_error(figures: dict[str, Any] | None) -> list[Row]:
    shown = {
        "spread_over_error_forecast": ("Forecast spread / RMSE", "best near 1"),
        "crps_forecast": ("Forecast CRPS", ""),
        "correlation": ("Model error found", "its correlation with the true one"),
    }
    return [
        Row(label, number(figures[name], 3), remark)
        for name, (label, remark) in shown.items()
        if figures and figures[name] is not None
    ]


def _members(counts: dict[str, int] | None) -> list[Row]:
    if not counts:
        return []
    kinds = ("crashed", "timed_out", "bad_output")
    causes = [f"{counts[kind]} {kind.replace('_', ' ')}" for kind in kinds if counts[kind]]
    replaced = f"{counts['replaced']} of {counts['forecasts']}"
    return [Row("Members replaced", replaced, ", ".join(causes))]


def _against_truth(metrics: dict[str, Any]) -> list[Row]:
    if metrics["rmse_analysis"] is None:
        return []
    stderr = metrics["rmse_analysis_stderr"]
    error = with_error(metrics["rmse_analysis"], stderr)
    uncertain = ", ± standard error" if stderr else ""
    return [
        Row("Analysis RMSE", error, f"the estimate's error{uncertain}"),
        Row("  observation error", number(metrics["observation_error"]), "that of one measurement"),
        Row("  model variability", number(metrics["variability"]), "that of guessing the mean"),
        *_if_known("  free run", metrics["rmse_free"], "that of the model alone"),
        Row(
            "Forecast RMSE", number(metrics["rmse_forecast"]), "error just before each observation"
        ),
        *_if_known("Smoother RMSE", metrics["rmse_smoother"], "error given later observations too"),
        Row("CRPS", number(metrics["crps"]), "error and spread in one; lower is better"),
        *_if_known(
            "Energy score", metrics.get("energy_score"), "like the CRPS, for the whole state"
        ),
    ]


def _without_truth(metrics: dict[str, Any]) -> list[Row]:
    if not metrics["cycles_scored"]:
        return []
    error, spread = metrics["rmse_analysis"], metrics["spread"]
    calibration = f"; {spread / error:.2f} of the RMSE, best near 1" if error and spread else ""
    return [
        Row("Spread", number(spread), f"expected error{calibration}"),
        Row(
            "Innovation RMS",
            number(metrics["innovation_rms"]),
            f"observed minus forecast; mean {number(metrics['innovation_mean'], 2)}",
        ),
        *_if_known(
            "  persistence",
            metrics.get("persistence_rms"),
            "taking the previous value as the forecast",
        ),
        Row("  variance / expected", number(metrics["innovation_ratio"], 3), "best near 1"),
        Row("Residual RMS", number(metrics["residual_rms"]), "observed minus estimate"),
        *_implied_error(metrics),
        Row(
            "Log-likelihood",
            precise(metrics["log_likelihood"], 1, 7),
            "higher is better, on the same data",
        ),
    ]


def _implied_error(metrics: dict[str, Any]) -> list[Row]:
    variance = metrics["desroziers_variance"]
    if not variance or variance < 0:
        return []
    assumed = f"from the misfits; assumed {number(metrics['observation_error'], 3)}"
    return [Row("Implied obs.std", number(variance**0.5, 3), assumed)]


def _field(name: str, scores: dict[str, Any]) -> Row:
    unit, spread = f" {scores['unit']}".rstrip(), number(scores["spread"], 3)
    if scores["rmse_analysis"] is None:
        return Row(f"Spread of {name}", spread + unit)
    remark = f"spread {spread}, forecast RMSE {number(scores['rmse_forecast'], 3)}"
    return Row(f"RMSE of {name}", number(scores["rmse_analysis"], 3) + unit, remark)


def _parameter(name: str, figures: dict[str, Any]) -> Row:
    lower, upper, truth = (precise(figures[k], figures["std"]) for k in ("lower", "upper", "true"))
    return Row(
        f"Parameter {name}",
        with_error(figures["mean"], figures["std"]),
        f"95%: {lower} to {upper}" + (f"; true {truth}" if figures["true"] is not None else ""),
    )


def _prediction(figures: dict[str, Any] | None) -> list[Row]:
    if figures is None:
        return []
    lead = f"at lead {figures['lead']:g}"
    found = [
        Row("Free forecast spread", number(figures["spread"]), lead)
        if figures["spread"] != 0
        else Row("Free forecast", "", lead),
        *_if_known("  RMSE", figures["rmse"], lead),
        *_if_known("  misfit", figures["misfit"], "to the rows not assimilated"),
    ]
    if figures["skill_threshold"] is not None:
        when = (
            "not yet" if figures["skill_lost_at"] is None else number(figures["skill_lost_at"], 3)
        )
        limit = f"when the RMSE passes {number(figures['skill_threshold'], 3)}"
        found.append(Row("  skill lost at lead", when, limit))
    return found


def _observed_forecast(result: Result) -> list[Row]:
    group = "prediction/observed"
    if not 0 < arrays_of(result).shapes.get(f"{group}/quantity", (0,))[0] <= _MOST_FORECAST:
        return []
    last = (result[f"{group}/{name}"][-1].tolist() for name in ("mean", "spread", "quantiles"))
    return [
        Row(
            f"  {name} as observed",
            with_error(mean, std),
            f"90%: {precise(low, std)} to {precise(high, std)}",
        )
        for name, mean, std, (low, *_, high) in zip(result[f"{group}/quantity"], *last, strict=True)
        if math.isfinite(std)
    ]


def _hindcast(figures: dict[str, Any] | None) -> list[Row]:
    if not figures:
        return []
    scored = [place for place, count in enumerate(figures["count"]) if count]
    found = []
    for place in dict.fromkeys(scored[:1] + scored[-1:]):
        lead, count, error, cover, held, free = (
            figures[name][place]
            for name in ("lead", "count", "rmse", "coverage", "rmse_persistence", "rmse_free")
        )
        baselines = f"persistence {number(held, 3)}, free run {number(free, 3)}"
        found.append(Row(f"RMSE at lead {lead:g}", number(error), baselines))
        if cover is not None:
            found.append(Row("  within the 90% band", f"{cover:.1%}", f"over {count} forecasts"))
        if event := figures.get("event"):
            brier, held, usual = (
                event[f"brier{of}"][place] for of in ("", "_persistence", "_base_rate")
            )
            remark = f"persistence {number(held, 3)}, base rate {number(usual, 3)}"
            found += _if_known("  Brier score of the event", brier, remark)
        if figures["nse"]:
            found += _if_known(
                "  NSE", figures["nse"][place], "1 is perfect; the data's mean has 0"
            )
    return found


def _final(name: str, last: dict[str, float], is_alone: bool) -> Row:
    variance = f", variance {number(last['variance'], 7)}" if is_alone else ""
    mean = precise(last["mean"], last["std"], 7)
    return Row(f"Final {name}", mean, f"std {number(last['std'])}{variance}")
