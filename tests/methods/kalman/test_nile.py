import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.datasets import nile
from statsmodels.tsa.statespace.structural import UnobservedComponents

import daexp
from daexp.config.catalog import CONF

NOISE, ERROR = 38.32884, 122.877988
YEARS, FLOWS = np.loadtxt(CONF / "data/nile.csv", delimiter=",", comments=("#", "year")).T
GAPS = ((YEARS >= 1891) & (YEARS <= 1910)) | ((YEARS >= 1931) & (YEARS <= 1950))


def run(folder, years, flows, *settings):
    path = folder / "flow.csv"
    cells = ["" if np.isnan(flow) else flow for flow in flows]
    rows = [f"{year:.0f},{cell}\n" for year, cell in zip(years, cells, strict=True)]
    path.write_text("year,volume\n" + "".join(rows))
    keys = {
        "model": {"name": "local_level", "noise_std": NOISE},
        "obs": {"name": "file", "path": path, "std": ERROR},
        "prior": {"mean": 1000, "std": 1000},
    }
    return daexp.run(keys, "method=kf", *settings)


def assert_figures(result, used, mean, variance, likelihood):
    metrics = result.metrics
    assert metrics["observations"]["used"] == used
    assert metrics["final"]["level"]["mean"] == pytest.approx(mean, abs=5e-5)
    assert metrics["final"]["level"]["variance"] == pytest.approx(variance, abs=5e-4)
    assert metrics["log_likelihood"] == pytest.approx(likelihood, abs=5e-5)
    assert metrics["rmse_analysis"] is None and metrics["crps"] is None
    assert metrics["spread"] > 0 and metrics["innovation_rms"] > 0
    assert metrics["warnings"] == []


def test_the_preset():
    assert_allclose(FLOWS, nile.load().data["volume"])
    assert_figures(daexp.run("experiment=nile"), 100, 798.3703, 4032.158, -640.3805)


def test_starting_from_the_first_value(tmp_path):
    start = ("run.start=1871", "prior.mean=1120", f"prior.std={ERROR}")
    assert_figures(run(tmp_path, YEARS[1:], FLOWS[1:], *start), 99, 798.3703, 4032.158, -632.5456)


def test_gaps_as_empty_cells_or_absent_rows(tmp_path):
    for series in ((YEARS, np.where(GAPS, np.nan, FLOWS)), (YEARS[~GAPS], FLOWS[~GAPS])):
        assert_figures(run(tmp_path, *series), 60, 798.3151, 4032.187, -388.4219)


@pytest.mark.parametrize("flows", [FLOWS, np.where(GAPS, np.nan, FLOWS)], ids=["whole", "gaps"])
def test_every_year_matches_statsmodels(tmp_path, flows):
    model = UnobservedComponents(flows, "local level")
    model.initialize_known([1000.0], [[1e6]])
    wanted = model.filter([ERROR**2, NOISE**2]).filter_results
    result = run(tmp_path, YEARS, flows)
    assert_allclose(result["analysis/mean"][:, 0], wanted.filtered_state[0], rtol=1e-9)
    assert_allclose(result["analysis/spread"][:, 0] ** 2, wanted.filtered_state_cov[0, 0], 1e-9)
    assert_allclose(result["observations/innovation"], wanted.forecasts_error[0], atol=1e-7)
    assert_allclose(result["metrics/log_likelihood"], wanted.llf_obs, rtol=1e-9)
