"""The keys of the errors may name a file's columns."""

import numpy as np
import pytest
from scipy import stats

import daexp

STILL = {
    "model": {"name": "equations", "rates": {"x": 0}, "dt": 1},
    "prior": {"mean": 10, "std": 0},
    "method": "free",
}
TABLE = {"t": [0, 1], "cases": [3, 7], "gauge": [9.0, 12.0]}


def test_a_column_s_name_stands_for_what_it_observes():
    obs = {
        "columns": {"cases": "x/2", "gauge": "x"},
        "distribution": {"cases": "negative_binomial"},
        "dispersion": {"cases": 4},
        "std": {"gauge": 2},
    }
    keys = {"task": "fit", "estimate.x0.mean": 10, "prior.mean": "x0", "obs": obs}
    metrics = daexp.run(STILL, keys, observations=TABLE).metrics
    x = metrics["parameters"]["x0"]["mean"]
    counts = stats.nbinom.logpmf(TABLE["cases"], 4, 4 / (4 + x / 2))
    expected = np.sum(counts + stats.norm.logpdf(TABLE["gauge"], x, 2))
    assert metrics["log_likelihood"] == pytest.approx(expected)


def test_two_columns_of_one_quantity_cannot_be_told_apart_by_name():
    obs = {"columns": {"cases": "x", "gauge": "x"}, "std": {"cases": 1, "gauge": 2}}
    with pytest.raises(daexp.InputError, match=r"obs\.std names"):
        daexp.run(STILL, {"obs": obs}, observations=TABLE)


def test_counts_alone_are_not_said_to_have_a_std():
    obs = {"columns": {"cases": "x"}, "distribution": {"x": "poisson"}}
    notes = daexp.run(STILL, {"obs": obs}, observations=TABLE).metrics["notes"]
    assert not any("obs.std" in note for note in notes)
