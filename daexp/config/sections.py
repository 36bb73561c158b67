"""The keys that belong to no choice of model, method, network or task."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.formulas import Formula
from daexp.models.noise import NoiseLevels
from daexp.models.start import Means
from daexp.models.unknowns import Unknown
from daexp.numerics.arrays import NamedNumbers
from daexp.observations.correlation import Correlation


@dataclass(kw_only=True)
class PriorKeys:
    mean: Means | None = key(
        "The expected state at run.start, as numbers or expressions; the model's own by default.",
        None,
    )
    std: NamedNumbers | None = key(
        "The uncertainty of that state; one, or one a variable or field.", None, at_least=0
    )
    covariance: list[list[float]] | None = key("Its covariance, in place of prior.std.", None)
    path: Path | None = key(
        "A finished run to go on from; or the first members, as in ens_{member}.nc.", None
    )
    member_axis: str | None = key("The axis of members, if one file holds them all.", None)

    def __post_init__(self) -> None:
        if self.std is not None and self.covariance is not None:
            raise InputError("prior.covariance replaces prior.std. Remove one of them.")


@dataclass(kw_only=True)
class TruthKeys:
    model: str | None = key(
        "Another model for the truth, which has every variable of this one.", None
    )
    size: int | None = key(
        "A finer grid for the truth: a multiple of model.size.", None, at_least=1
    )
    params: dict[str, float | Formula] = key(
        "Parameters in which the truth differs from the model.", {}
    )
    dt: float | None = key("The truth's time step; model.dt by default.", None, above=0)
    noise_std: NoiseLevels | None = key(
        "The truth's noise, as in model.noise_std; the model's own by default.", None, at_least=0
    )
    obs_correlation: Correlation | None = key(
        "How the real observation errors go together; obs.correlation by default.", None
    )
    obs_std: NamedNumbers | None = key(
        "The real observation error; obs.std by default.", None, at_least=0
    )
    start: Literal["typical"] | NamedNumbers | None = key(
        "The truth at run.start, or typical for the model's own; by default a prior draw.", None
    )
    path: Path | None = key("A file with the truth at run.start, like a member's.", None)


@dataclass(kw_only=True)
class ErrorLearningKeys:
    every: int = key("Cycles between new estimates of the observation errors.", 250, at_least=10)
    correlated: bool = key("Learn their correlations too, and not only their stds.", False)
    by_distance: bool = key("Pool the pairs of sites that are equally far apart.", False)


@dataclass(kw_only=True)
class EventKeys:
    quantity: str = key("A field of a twin, or a name that the file observes.")
    below: float = key("The level. A rise above it has the same score.")
    months: list[int] = key(
        "Score only the forecasts for these months; all by default.", [], at_least=1, at_most=12
    )


@dataclass(kw_only=True)
class RunKeys:
    start: float | str | None = key(
        "The time or date of the prior; 0 in a twin, and the first row's for a file.", None
    )
    cycles: int | None = key(
        "Observation times in all; 1000 in a twin, and all rows of a file.", None, at_least=1
    )
    burn_in: int | None = key(
        "Cycles left out of time averages; a fifth in a twin, and 0 for a file.", None, at_least=0
    )
    forecast: float = key("Model time to forecast freely after the last analysis.", 0.0, at_least=0)
    forecast_every: int | None = key(
        "Also forecast from every k-th scored analysis, and score that by lead.", None, at_least=1
    )
    forecast_event: EventKeys | None = key(
        "Also score those forecasts' chance that a quantity lies below a level.", None
    )
    extra_scores: list[Literal["energy_score", "increments"]] = key(
        "Scores that take time, and so are left out unless named.", []
    )
    learn_obs_errors: ErrorLearningKeys | None = key(
        "Replace the observation errors, as the run goes, by Desroziers' estimate.", None
    )
    threads: int | None = key(
        "Threads for a large state; by default the cores, up to 8.", None, at_least=1
    )
    cluster: str | None = key("local, or a Dask scheduler's address or its file.", None)
    workers: int | None = key(
        "The workers of a local cluster; one a core by default.", None, at_least=1
    )
    worker_memory: str | float | None = key(
        "The memory of each, as in 2GB; an even share by default.", None
    )
    checkpoint_seconds: float | None = key(
        "Wall time between checkpoints; by default 5, or longer if they are slow.", None, at_least=0
    )

    def __post_init__(self) -> None:
        for name in ("workers", "worker_memory"):
            if getattr(self, name) and self.cluster != "local":
                raise InputError(f"run.{name} has no effect without run.cluster=local. Remove it.")
        if self.forecast_event and not self.forecast_every:
            raise InputError("run.forecast_event needs run.forecast_every. Give that too.")


@dataclass(kw_only=True)
class OutputKeys:
    every: int = key("Store state fields every k-th cycle, and at the last.", 1, at_least=1)
    variables: list[str | int] | None = key(
        "The variables or fields whose states are stored; all by default.", None
    )
    observations: Literal["matching", "all", "none"] = key(
        "Which observations to store: those matching the stored states, all or none.", "matching"
    )
    ensemble: bool = key("Also store the members of the analysis.", False)
    members: str | None = key(
        "Write the last members as files like those of prior.path, as in ana_{member}.nc.", None
    )
    restart: bool | None = key(
        "Store the last belief, for prior.path; by default if it is under 50 MB.", None
    )
    overwrite: bool = key("Replace a run that is already in the folder.", False)


@dataclass(kw_only=True)
class Sections:
    seed: int = key("Fixes the truth, the observations and the method's draws.", at_least=0)
    prior: PriorKeys = key("The belief at run.start.", PriorKeys())
    truth: TruthKeys = key("Where the truth differs from what the method assumes.", TruthKeys())
    estimate: dict[str, Unknown] = key("Parameters to estimate along with the state.", {})
    run: RunKeys = key("The span of the run.", RunKeys())
    output: OutputKeys = key("What is stored.", OutputKeys())
    expect: dict[str, Any] = key("Ranges [low,high] for fields of metrics.json.", {})
