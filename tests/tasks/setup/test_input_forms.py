"""The long form of `obs.inputs`, and a column as a parameter's prior mean."""

import numpy as np
import pytest

import daexp

TANK = ("model=equations", "model.rates={level:inflow}", "model.params={inflow:0}", "model.dt=0.4")
KNOWN = ("prior.mean=0", "prior.std=0")
RAIN = "t,level,rain\n0,0,1\n0.5,1,\n1,2,3\n1.5,4,\n3,7,2\n4,9,\n"
# How much of each row's rain has fallen by each observation time.
FALLEN = {
    "after": [[0, 0, 0], [0.5, 0, 0], [1, 0, 0], [1, 0.5, 0], [1, 2, 0], [1, 2, 1]],
    "before": [[0, 0, 0], [0, 0.5, 0], [0, 1, 0], [0, 1, 0.5], [0, 1, 2], [0, 1, 3]],
    "linear": [
        *([0, 0, 0], [3 / 8, 1 / 8, 0], [0.5, 0.5, 0]),
        *([0.5, 15 / 16, 1 / 16], [0.5, 1.5, 1], [0.5, 1.5, 2]),
    ],
}


@pytest.fixture
def run(tmp_path):
    def on_table(text, *keys):
        (tmp_path / "table.csv").write_text(text)
        return daexp.run("obs=file", f"obs.path={tmp_path / 'table.csv'}", *keys)

    return on_table


@pytest.mark.parametrize("holds", FALLEN)
def test_an_input_holds_as_told(run, holds):
    result = run(
        RAIN, *TANK, *KNOWN, "method=free", f"obs.inputs.inflow={{column:rain,holds:{holds}}}"
    )
    np.testing.assert_allclose(result["analysis/mean"][:, 0], np.dot(FALLEN[holds], [1, 3, 2]))


@pytest.mark.parametrize("integrator", ["rk4", "stiff"])
def test_an_interpolated_input_is_taken_at_each_stage(run, integrator):
    keys = ("model.rates={level:inflow-level}", "model.dt=0.05", f"model.integrator={integrator}")
    rows, ramp = "t,level,rain\n0,0,0\n2,1,2\n", "obs.inputs.inflow={column:rain,holds:linear}"
    final = run(rows, *TANK, *KNOWN, *keys, "method=free", ramp).metrics["final"]
    assert final["level"]["mean"] == pytest.approx(1 + np.exp(-2), abs=1e-7)


@pytest.mark.parametrize("holds", FALLEN)
@pytest.mark.parametrize(("error", "std"), [("std", [0.5] * 3), ("relative_std", [0.5, 1.5, 1])])
def test_the_kalman_smoother_is_exact_with_an_error_for_each_row(run, holds, error, std):
    keys = (f"obs.inputs.inflow={{column:rain,holds:{holds},{error}:0.5}}", "method.smooth=true")
    result = run(RAIN, *TANK, *KNOWN, "method=kf", *keys)
    mean, root = np.dot(FALLEN[holds], [1, 3, 2]), np.multiply(FALLEN[holds], std)
    gain = np.linalg.solve(root @ root.T + np.eye(6), root @ root.T)
    expected = mean + gain @ ([0, 1, 2, 4, 7, 9] - mean)
    np.testing.assert_allclose(result["smoother/mean"][:, 0], expected, atol=1e-9)
    np.testing.assert_allclose(result["smoother/spread"][:, 0] ** 2, gain.diagonal(), atol=1e-9)


def test_a_member_s_factor_is_lognormal_with_mean_1(run):
    keys = ("obs.inputs.inflow={column:rain,relative_std:0.5}", "output.ensemble=true")
    members = run(RAIN, *TANK, *KNOWN, "method=free", "method.members=20000", *keys)
    half, factor = members["analysis/ensemble"][1:3, :, 0]
    np.testing.assert_allclose(factor, 2 * half)
    assert (factor.mean(), factor.std()) == pytest.approx((1, 0.5), abs=0.015)
    assert np.median(factor) == pytest.approx(1.25**-0.5, abs=0.015)


@pytest.mark.parametrize("bounds", ["null", "[0,null]", "[0,5]"])
def test_a_column_is_the_prior_mean_of_a_parameter_that_varies(run, bounds):
    keys = ("obs.inputs={inflow:rain}", f"+estimate.inflow={{std:0.2,timescale:1,bounds:{bounds}}}")
    result = run(RAIN, *TANK, *KNOWN, "method=free", "method.members=4000", *keys)
    np.testing.assert_allclose(result["parameters/inflow/mean"], [1, 1, 3, 3, 2, 2], atol=0.015)
    np.testing.assert_allclose(result["parameters/inflow/spread"], 0.2, atol=0.015)
    assert result.metrics["final"]["level"]["mean"] == pytest.approx(9, abs=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["obs.inputs.inflow.std=1", "obs.inputs.inflow.relative_std=1"], "both std and"),
        (["obs.inputs.inflow.holds=during"], "does not exist"),
        (["obs.inputs.inflow.hold=before"], "Did you mean obs.inputs.inflow.holds"),
        (["+estimate.inflow.std=1"], "estimate.inflow.timescale"),
        (["+estimate.inflow={std:1,timescale:1,mean:2}"], "Remove estimate.inflow.mean"),
        (["+estimate.inflow={std:1,timescale:1,bounds:[1,9]}"], "1 at time 0, too near its bound"),
        (["obs.inputs.inflow.std=1", "model.rates={level:inflow*level+1}", "method=kf"], "linear"),
        (["obs.inputs.inflow.relative_std=1", "method=pf", "method.proposal=optimal"], "standard"),
    ],
)
def test_what_cannot_be_done_is_refused(run, keys, message):
    with pytest.raises(daexp.InputError, match=message):
        run(RAIN, *TANK, "obs.inputs.inflow={column:rain}", *keys)


@pytest.mark.parametrize(("plan", "level"), [("", 4 + 3 * 2), ("5,,0\n", 4)])
def test_a_forecast_says_when_it_keeps_the_last_rain(run, plan, level):
    keys = ("obs.inputs={inflow:{column:rain,holds:before}}", "run.forecast=3", "method=free")
    result = run(f"t,level,rain\n0,0,0\n2,4,2\n{plan}", *TANK, *KNOWN, *keys)
    assert result["prediction/mean"][-1, 0] == pytest.approx(level)
    assert ("keeps the inputs at inflow=2" in " ".join(result.metrics["notes"])) == (not plan)
