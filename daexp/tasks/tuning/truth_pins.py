"""Holding a twin's truth still while the keys that it would follow are tuned."""

from collections.abc import Sequence
from typing import Any

from daexp.config.settings import Settings
from daexp.config.true_model import true_class
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.tuning.search_space import tunable_keys

_TRUTH_KEYS = {"obs.std": "obs_std", "model.dt": "dt"}


def truth_pins(settings: Settings, tuned: Sequence[str], experiment: Experiment) -> dict[str, Any]:
    """Return the `truth` keys that stop the truth from following the tuned keys."""
    truth, tunable, pins = settings.truth, tunable_keys(settings), {}
    shared = (true_class(truth.model).parameter_names() or ()) if truth.model else ()
    for name in tuned:
        parameter = name.removeprefix("model.params.")
        whole = ".".join(name.split(".")[:2])
        # Another model takes over only the parameters that it has too.
        if truth.model and name.startswith("model.") and parameter not in shared:
            continue
        if whole == "model.noise_std" and truth.noise_std is None:  # With any expressions in it.
            pins["truth.noise_std"] = settings.model.noise_std
        elif whole in _TRUTH_KEYS and getattr(truth, _TRUTH_KEYS[whole]) is None:
            for part in (other for other in tunable if other.startswith(whole)):
                pins[f"truth.{_TRUTH_KEYS[whole]}{part.removeprefix(whole)}"] = tunable[part][0]
        elif parameter != name and parameter not in truth.params:
            pins[f"truth.params.{parameter}"] = tunable[name][0]
        elif name.startswith("prior.") and truth.start is None:
            pins["truth.start"] = experiment.twin().truth.tolist()
        elif whole == "prior.std" and experiment.draws_first_guess:
            pins["truth.start"] = experiment.twin().truth.tolist()
            pins["prior.mean"] = experiment.prior.mean.tolist()
    return pins
