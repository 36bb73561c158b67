"""Recording what a result's axes mean."""

from dataclasses import asdict

import numpy as np

from daexp.storage.folder import strict_json
from daexp.storage.journal import Journal
from daexp.tasks.setup.experiment import Experiment


def describe_experiment(journal: Journal, experiment: Experiment) -> None:
    """Store the variables, the kind of time and the plan, and open the time axis."""
    model, data = experiment.model, experiment.real_data
    origin, selection = experiment.origin, experiment.selection
    journal.facts |= {
        "fields": strict_json([asdict(field) for field in model.layout.fields]),
        "period": model.layout.period.tolist(),
        "time_unit": "days" if origin else model.time_unit,
        "time_origin": origin,
        "start": experiment.start,
        "cycles": experiment.cycles,
        "burn_in": experiment.burn_in,
        "notes": experiment.notes(),
        "data_warnings": data.warnings if data else [],
        "has_every_observation": selection.has_every_observation,
        "fingerprint": data.fingerprint if data else None,
    }
    journal.put("variable", selection.names(), "variable")
    if selection.variables is not None:
        journal.put("variable_index", selection.variables, "variable")
    # With this attribute xarray shows dates.
    units = {"units": f"days since {origin}"} if origin else {}
    journal.put("time", np.empty(0), "time", **units)
