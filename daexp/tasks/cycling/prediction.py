"""`run.forecast`: a free forecast after the last analysis, scored by lead time."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from daexp.diagnostics.estimates import Estimate, Gaussian, Sample
from daexp.diagnostics.scores.bands import state_bands
from daexp.diagnostics.scores.states import root_mean_square, score_states
from daexp.errors import Breakdown
from daexp.methods.base import Method
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.storage.journal import Journal
from daexp.tasks.base import Job
from daexp.tasks.cycling.observed_forecast import ObservedForecast
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.selection import OutputSelection
from daexp.tasks.setup.sources import Source, Twin
from daexp.tasks.setup.spans import lead_warnings

_MOST_LEADS = 1000
# A calibrated mean errs by this share of the variability when its anomaly correlation is 0.6,
# the limit of a useful forecast in weather prediction.
_SKILL_LIMIT = 0.8


@dataclass
class PredictionFigures:
    lead: float
    rmse: float | None
    spread: float
    misfit: float | None
    skill_threshold: float | None
    skill_lost_at: float | None


def predict(
    experiment: Experiment,
    method: Method,
    source: Source,
    job: Job,
    revise: Callable[[Observations], Observations],
) -> None:
    """Record /prediction; as far as it got, if the forecast blows up."""
    belief = method.belief()
    issued = previous = belief.time
    rows: dict[str, list[Any]] = defaultdict(list)
    held_back = _held_back(experiment, issued)
    times = _times(experiment, issued, list(held_back))
    said = job.journal.record.data_warnings
    said += [warning for warning in lead_warnings(experiment, times) if warning not in said]
    observed = ObservedForecast(experiment, source, revise)
    try:
        for time, estimate in zip(times, method.forecast(belief, times, method.rng), strict=True):
            job.stop.obey()
            if not estimate.is_sound():
                raise Breakdown(f"the free forecast blew up at lead {time - issued:g}")
            states = experiment.viewpoint.states([estimate])
            scores = score_states(states)
            if isinstance(source, Twin):
                rows["truth"].append(source.advance_truth(previous, time))
            if held_back:
                rows["misfit"].append(_misfit(held_back.get(time), estimate))
            for end, values in state_bands(states, method.ensemble_size or 0).items():
                rows[end].append(values[0])
            observed.add(time, estimate)
            rows["at"].append(time)
            rows["mean"].append(scores.mean[0])
            rows["spread"].append(scores.spread[0])
            previous = time
    except Breakdown as cause:
        _store(job.journal, experiment.selection, rows, issued)
        observed.store(job.journal)
        raise Breakdown(
            f"After the last cycle, {cause}. Try a smaller model.dt or a shorter run.forecast."
        ) from None
    _store(job.journal, experiment.selection, rows, issued)
    observed.store(job.journal)


def prediction_figures(journal: Journal, variability: float | None) -> PredictionFigures | None:
    """Return the scores at the longest lead, and the lead at which skill is lost."""
    if "prediction/lead" not in journal.entries:
        return None
    lead, spread = (journal.read(f"prediction/{name}")[""] for name in ("lead", "rms_spread"))
    error, misfit = (journal.read(f"prediction/{name}").get("") for name in ("rmse", "misfit"))
    threshold = _SKILL_LIMIT * variability if variability else None
    return PredictionFigures(
        lead=lead[-1],
        rmse=None if error is None else error[-1],
        spread=spread[-1],
        misfit=None if misfit is None else np.sqrt(np.nansum(misfit**2) / (misfit >= 0).sum()),
        skill_threshold=threshold,
        skill_lost_at=_crossing(lead, error, threshold),
    )


def _held_back(experiment: Experiment, issued: float) -> dict[float, Observations]:
    """Return the file's rows that `run.cycles` left out and that the forecast reaches."""
    data = experiment.real_data
    if data is None:
        return {}
    end = np.searchsorted(data.times, issued + experiment.settings.run.forecast, side="right")
    batches = (
        experiment.viewpoint.observations(data.batches[i]) for i in range(experiment.cycles, end)
    )
    return {batch.time: batch for batch in batches}


def _times(experiment: Experiment, issued: float, observed: list[float]) -> list[float]:
    """Return the time of issue, any observed times, and then the usual interval to the end."""
    end = issued + experiment.settings.run.forecast
    times = [issued, *observed]
    remaining = end - times[-1]
    interval = experiment.usual_interval or remaining
    if remaining > 1e-9 * interval:
        interval *= math.ceil(remaining / interval / _MOST_LEADS)
        whole = math.ceil(remaining / interval - 1e-9)
        times += [*(times[-1] + interval * np.arange(1, whole)).tolist(), end]
    return times


def _misfit(observations: Observations | None, estimate: Estimate | Gaussian) -> float:
    if observations is None or not observations.has_values():
        return math.nan
    sample = estimate if isinstance(estimate, Sample) else Sample(estimate.mean[None])
    predicted = np.average(observations.predict(sample.members), axis=0, weights=sample.weights)
    misfit = observations.misfit(predicted)
    if observations.sides is not None:
        misfit[observations.sides * misfit < 0] = 0  # The forecast keeps to that limit.
    return math.sqrt(np.nanmean(misfit**2))


def _store(
    journal: Journal, selection: OutputSelection, rows: dict[str, list[Any]], issued: float
) -> None:
    if not rows["at"]:
        return
    arrays = {name: np.array(values) for name, values in rows.items()}
    arrays["lead"] = arrays["at"] - issued
    arrays["rms_spread"] = root_mean_square(arrays["spread"])
    if "truth" in arrays:
        arrays["rmse"] = root_mean_square(arrays["mean"] - arrays["truth"])
    for name, values in arrays.items():
        stored = selection.of(values) if values.ndim == 2 else values
        journal.put(f"prediction/{name}", stored, *("lead", "variable")[: values.ndim])


def _crossing(lead: Array, error: Array | None, threshold: float | None) -> float | None:
    if error is None or threshold is None or not (error > threshold).any():
        return None
    after = int(np.argmax(error > threshold))
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(threshold, error[around], lead[around]))
