import numpy as np
import pytest

import daexp

DRIFT = {
    "model": {"name": "equations", "rates": {"x": "2*a"}, "params": {"a": 1}, "dt": 0.1},
    "method": {"name": "ekf", "inflation": 1, "parameter_error": {"a": 0.5}},
    "prior": {"mean": 0, "std": 0},
    "run": {"cycles": 1},
}


@pytest.mark.parametrize("interval", [0.05, 0.4])
@pytest.mark.parametrize(("law", "power"), [("deterministic", 2), ("white", 1)])
def test_the_variance_grows_by_its_law(law, power, interval):
    result = daexp.run(DRIFT, f"method.parameter_error_law={law}", f"obs.interval={interval}")
    assert result["forecast/spread"][0, 0] ** 2 == pytest.approx(interval**power)


@pytest.mark.parametrize("interval", [0.025, 0.1])
def test_a_wrong_forcing_really_errs_by_the_square_law(interval):
    keys = ("model.dt=0.025", "model.params.F=9", "truth.params.F=8", "prior.std=0", "run.cycles=1")
    result = daexp.run(*keys, "method=free", f"obs.interval={interval}")
    error = np.mean((result["forecast/mean"] - result["truth/state"]) ** 2)
    assert error / interval**2 == pytest.approx(0.95, abs=0.07)


def test_allowing_for_the_wrong_forcing_keeps_the_filter_on_track():
    keys = ("experiment=short_time_error", "run.cycles=400")
    assert daexp.run(*keys).metrics["rmse_analysis"] < 0.32
    ignoring = ("method=ekf", "method.inflation=1.0593", "model.params.F=9", "truth.params.F=8")
    assert daexp.run(*ignoring, "model.dt=0.025", "run.cycles=400").metrics["rmse_analysis"] > 1


def test_an_unknown_or_estimated_parameter_is_refused(cli):
    assert "Did you mean F" in cli("method=ekf", "method.parameter_error.f=1", status=2).err
    keys = ("method=ekf", "method.parameter_error.F=1", "+estimate.F.std=1")
    assert "is estimated" in cli(*keys, status=2).err
