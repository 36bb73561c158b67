"""Checks that a model behaves as every method assumes."""

import numpy as np

from daexp.diagnostics.checks.trial import Finding, Trial, fixed_draws
from daexp.numerics.arrays import is_sound

# In prior standard deviations; leaves room for a solver that adapts its steps to all members.
_MOST_APART = 1e-4


def check_forecast(trial: Trial) -> Finding:
    forecast, states = trial.forecast, trial.states
    if forecast.shape != states.shape:
        return Finding(
            "fail",
            f"states of shape {states.shape} came back as {forecast.shape}",
            "Return one number for each variable.",
        )
    if not is_sound(forecast):
        worst = np.where(np.isnan(forecast), np.inf, np.abs(forecast)).max(axis=0).argmax()
        return Finding(
            "fail",
            f"{trial.model.layout.names[worst]} blew up within one interval",
            "Try a smaller model.dt, and check that prior.mean and prior.std allow only states "
            "that the model can be in.",
        )
    return Finding("pass", f"{len(states)} draws from the prior keep their shape and stay finite")


def check_input(trial: Trial) -> Finding:
    # In these two forms a state reaches the model's own code without being copied.
    for given in (trial.states[0], trial.states):
        handed = given.copy(order="F")
        trial.model.advance(handed, trial.start, trial.end, fixed_draws(trial.model))
        if not np.array_equal(handed, given):
            return Finding(
                "fail",
                "the model overwrites the state it is given",
                "Return a new array: write x = x + ... in place of x += ...",
            )
    return Finding("pass", "the model leaves the state it is given alone")


def check_repeatable(trial: Trial) -> Finding:
    apart = trial.distance(trial.advance(trial.states), trial.forecast)
    if apart == 0:
        seeded = "" if trial.model.dynamics.has_plain_step else " from the same seed"
        return Finding("pass", f"a second forecast{seeded} is the same to the bit")
    return Finding(
        "fail",
        f"a second forecast differs by {apart:.2g} of prior.std",
        "Keep nothing between calls, and draw no random numbers but from the rng of a Python "
        "step(x, t, dt, rng); that and model.noise_std follow the seed.",
    )


def check_members(trial: Trial) -> Finding:
    if not trial.model.dynamics.has_plain_step:
        return Finding("skipped", "members draw other numbers together than one by one")
    apart = trial.distance(np.array([trial.advance(row) for row in trial.states]), trial.forecast)
    if apart <= _MOST_APART:
        return Finding("pass", "members give the same together as one by one")
    return Finding(
        "fail",
        f"members together and one by one differ by {apart:.2g} of prior.std",
        "A forecast must depend on the member's own state alone. Look for a sum, mean or roll "
        "that lacks axis=0, or a file that the members share.",
    )
