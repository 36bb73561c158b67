"""Telling from their settings whether two runs of one seed saw the same data."""

from typing import Any

_SPAN = ("run.start", "run.cycles", "run.burn_in")
_ASSUMED: tuple[str, ...] = (
    "obs.std",
    "obs.distribution",
    "obs.dof",
    "obs.reject",
    "obs.correlation",
)
_ASSUMED += ("obs.dispersion", "obs.period")
_TRUE_VALUES = {"truth.obs_std": "obs.std"}


def data_of(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that fix the truth, the observations and the span that is scored."""
    given = {key: value for key, value in settings.items() if value is not None}
    if given.get("obs") == "file":
        return {
            key: value
            for key, value in given.items()
            if key in _SPAN or (key.startswith("obs") and not _is_assumed(key))
        }
    sections = ("task", "model", "obs") + (() if "truth.start" in given else ("prior",))
    data = {k: v for k, v in given.items() if k in _SPAN or k.split(".")[0] in sections}
    for key in ("obs.reject", "task.score"):
        data.pop(key, None)
    if data.get("task") == "tune":  # Its keys steer the search alone.
        data = {key: value for key, value in data.items() if not key.startswith("task.")}
    for key, value in given.items():
        if key.startswith("truth."):
            data[_TRUE_VALUES.get(key, key.replace("truth.", "model.", 1))] = value
    return data


def _is_assumed(key: str) -> bool:
    return ".".join(key.split(".")[:2]) in _ASSUMED
