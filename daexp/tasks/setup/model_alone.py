"""What the tasks share that study a model without observations."""

from dataclasses import replace

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import Breakdown
from daexp.models.prior import Prior
from daexp.models.start import Start
from daexp.numerics.arrays import Array, is_sound
from daexp.storage.journal import Journal
from daexp.tasks.base import ASSIMILATION_KEYS
from daexp.tasks.setup.selection import STORAGE_KEYS
from daexp.tasks.setup.timeline import read_start

UNUSED_WITHOUT_CYCLES = (
    *("estimate", "truth", "model.noise_std", "model.noise_covariance", "run.cycles"),
    *ASSIMILATION_KEYS,
    *STORAGE_KEYS,
)
_ANY_STEP = 1e30  # The model.dt of a model that is exact over a step of any length.


class ModelAlone:
    def __init__(self, settings: Settings) -> None:
        model, keys = settings.model, settings.prior
        # These tasks count time in steps, so a step needs a length that means something.
        self.model = replace(model, dt=1.0) if (model.dt or 0) >= _ANY_STEP else model
        _, self.start = read_start(settings.run.start)
        self.rng = np.random.default_rng(settings.seed)
        self._first = Start(model, self.start, keys.mean, keys.std, keys.covariance)
        self._mean = None if keys.mean is None else self._first.finite_means(model.params)

    def prior(self) -> Prior:
        mean = self.model.typical_state(self.rng) if self._mean is None else self._mean
        if not is_sound(mean):
            raise Breakdown(
                "The model blew up while spinning up its first state. Try a smaller model.dt, or "
                "give prior.mean."
            )
        return self._first.about(mean)

    def describe(self, journal: Journal) -> None:
        model, record = self.model, journal.record
        used = model.formulas.behind(model.used_params())
        idle = [name for name in model.params if name not in used]
        notes = [f"model.params.{name} does not enter the model's equations." for name in idle]
        record.notes = [*model.notes(), *notes]
        record.time_unit, record.start = model.time_unit, self.start
        record.units = [field.unit for field in model.layout.fields for _ in range(field.size)]
        journal.put("variable", np.array(model.layout.names), "variable")


def usual_sizes(prior: Prior) -> Array:
    """Return a positive size for each variable, in its own units wherever the prior tells one."""
    sizes = np.maximum(np.abs(prior.mean), prior.std)
    return np.where(sizes > 0, sizes, 1.0)
