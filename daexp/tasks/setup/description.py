"""Recording what a result's axes mean."""

import numpy as np

from daexp.numerics.clock import MONTHS
from daexp.storage.folder import strict_json
from daexp.storage.grids import store_grids
from daexp.storage.journal import Journal
from daexp.storage.record import RunRecord
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.spans import span_notes, span_warnings


def describe_experiment(journal: Journal, experiment: Experiment) -> None:
    """Store the variables, the kind of time and the plan, and open the time axis."""
    model, origin, selection = experiment.model, experiment.origin, experiment.selection
    record, layout = journal.record, strict_json(model.layout.stored())
    record.fields, record.period = layout["fields"], layout["period"]
    store_grids(journal, model.layout)
    record.time_unit, record.time_origin = "days" if origin else model.time_unit, origin
    if data := experiment.real_data:
        record.time_unit, record.month_marks = data.time_unit or model.time_unit, data.month_marks
    record.start, record.cycles = experiment.start, experiment.cycles
    record.burn_in = experiment.burn_in
    record.has_every_observation = selection.has_every_observation
    describe_data(record, experiment)
    journal.put("variable", selection.names(), "variable")
    if selection.variables is not None:
        journal.put("variable_index", selection.variables, "variable")
    # With this attribute xarray shows dates. It knows no longer unit, so those get an array.
    units = {"units": f"{record.time_unit} since {origin}"} if origin else {}
    if origin and record.time_unit in ("weeks", *MONTHS):
        units = {"units": record.time_unit}
        journal.put("date", np.empty(0), "time", units=f"days since {origin}")
    journal.put("time", np.empty(0), "time", **units)


def describe_data(record: RunRecord, experiment: Experiment) -> None:
    record.notes = [*experiment.notes(), *span_notes(experiment)]
    if data := experiment.real_data:
        record.has_real_data, record.fingerprint = True, data.fingerprint
        record.data_warnings = [*data.warnings, *span_warnings(experiment)]
    if experiment.earlier:
        record.data_warnings = [*record.data_warnings, *experiment.earlier.warnings]
