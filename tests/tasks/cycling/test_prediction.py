import numpy as np
import pytest

import daexp


def test_kalman_forecast_of_a_random_walk_has_the_closed_form():
    result = daexp.run("experiment=nile", "run.forecast=7.5")
    lead = result["prediction/lead"]
    assert lead.tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 7.5]
    assert result["prediction/at"][-1] == 1977.5
    assert result["prediction/mean"][:, 0] == pytest.approx(798.3703, abs=1e-4)
    assert result["prediction/spread"][:, 0] ** 2 == pytest.approx(4032.158 + 1469.1 * lead)
    assert "prediction/rmse" not in result
    assert result.metrics["prediction"]["skill_lost_at"] is None


def test_rows_left_out_of_the_run_score_the_forecast():
    observed = daexp.run("experiment=nile")["observations/value"]
    result = daexp.run("experiment=nile", "run.cycles=80", "run.forecast=10")
    errors = observed[80:90] - result["analysis/mean"][-1, 0]
    assert result["prediction/misfit"][1:] == pytest.approx(np.abs(errors))
    assert result.metrics["prediction"]["misfit"] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_the_forecast_continues_the_same_truth_and_changes_no_score():
    plain = daexp.run("run.cycles=60", "run.burn_in=10")
    short = daexp.run("run.cycles=40", "run.burn_in=10", "run.forecast=1")
    np.testing.assert_array_equal(short["prediction/truth"], plain["truth/state"][39:])
    np.testing.assert_array_equal(short["analysis/mean"], plain["analysis/mean"][:40])
    assert short["prediction/rmse"][0] == short["metrics/rmse_analysis"][-1]


def test_skill_is_lost_where_the_error_first_crosses_the_threshold(cli):
    printed = cli("run.cycles=300", "run.forecast=6", "hydra.run.dir=run").out
    result = daexp.load("run")
    figures, lead, error = (
        result.metrics["prediction"],
        result["prediction/lead"],
        result["prediction/rmse"],
    )
    assert figures["skill_threshold"] == pytest.approx(0.8 * result.metrics["variability"])
    assert np.interp(figures["skill_lost_at"], lead, error) == pytest.approx(
        figures["skill_threshold"]
    )
    assert (error[lead < figures["skill_lost_at"]] < figures["skill_threshold"]).all()
    assert 1 < figures["skill_lost_at"] < 5  # Errors of 0.2 double in about 0.4 time units.
    assert "skill lost" in printed


def test_a_forecast_that_blows_up_keeps_the_analyses_and_the_early_leads():
    result = daexp.run(
        "model=linear", "model.matrix=[[10]]", "method=kf", "run.cycles=3", "run.forecast=500"
    )
    assert result.metrics["status"] == "diverged"
    assert "After the last cycle" in result.metrics["error"]
    assert len(result["time"]) == 3
    assert 50 < len(result["prediction/lead"]) == len(result["prediction/truth"]) < 500
