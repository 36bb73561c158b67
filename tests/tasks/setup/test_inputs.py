"""Parameters read from a column, and the error of persistence."""

import numpy as np
import pytest

import daexp

TANK = ("model=equations", "model.rates={level:gain*inflow}", "model.params={inflow:9,gain:1}")
EXACT = ("prior.mean=0", "prior.std=0", "method=free", "obs.inputs={inflow:rain}")


@pytest.fixture
def run(tmp_path):
    def on_table(text, *keys):
        (tmp_path / "table.csv").write_text(text)
        return daexp.run("obs=file", f"obs.path={tmp_path / 'table.csv'}", *keys)

    return on_table


@pytest.mark.parametrize(
    "text",
    [
        "t,level,rain\n0,0,1\n0.555,,3\n1,2,\n2,5,\n2.5,,-1\n",
        "t,variable,value,rain\n2.5,,,-1\n0,level,0,1\n0.555,,,3\n1,level,2,\n2,level,5,\n",
    ],
)
def test_an_input_holds_until_the_next_and_through_the_forecast(run, text):
    result = run(text, *TANK, *EXACT, "run.forecast=2")
    at_end = 0.555 + 3 * 1.445
    assert result.metrics["observations"] == {"used": 3, "missing": 0, "rejected": 0}
    assert result.metrics["final"]["level"]["mean"] == pytest.approx(at_end)
    assert result["prediction/mean"][-1] == pytest.approx(at_end + 3 * 0.5 - 1.5)


def test_the_model_s_own_value_holds_before_the_first(run):
    final = run("t,level,rain\n0,0,\n1,9,2\n2,11,\n", *TANK, *EXACT).metrics["final"]
    assert final["level"]["mean"] == pytest.approx(11)


@pytest.mark.parametrize("method", ["etkf", "ekf", "esmda"])
def test_an_input_reaches_the_operator_beside_an_estimated_parameter(run, method):
    rows = "t,y,rain\n0,1,1\n1,5,3\n2,8,0\n3,10,2\n"  # level + rain, with a gain of 2.
    keys = ("obs.expressions={y:level+inflow}", "obs.std=0.01", "+estimate.gain.std=1")
    result = run(rows, *TANK, *EXACT, *keys, f"method={method}")
    assert result.metrics["parameters"]["gain"]["mean"] == pytest.approx(2, abs=0.02)


def test_a_column_of_treatment_equals_the_same_intervals(run):
    rows = "day,P,drug\n0,10,1\n30,6,\n45,,0\n60,5,\n"
    read = run(rows, "model=prostate_t", "obs.inputs={u:drug}")
    listed = run(rows.replace("45,,0\n", ""), "model=prostate_t", "model.treatment=[[0,45]]")
    np.testing.assert_allclose(read["analysis/mean"], listed["analysis/mean"], rtol=1e-12)


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ("0,1,1", ["obs.inputs={drug:u}"], "no column u"),
        ("0,1,1", ["obs.inputs={uu:drug}"], "no parameter"),
        ("0,1,", ["obs.inputs={u:drug}"], "holds no number"),
        ("0,,1", ["obs.inputs={u:drug}"], "no observed value"),
        ("0,1,\n1,1,1", ["obs.inputs={u:drug}"], "line 3.*model.params.u"),
        ("0,1,1\n0,1,0", ["obs.inputs={u:drug}"], "line 3.*same time"),
        ("0,1,1", ["obs.inputs={u:drug}", "model.treatment=[[0,1]]"], "no effect"),
        ("0,1,1", ["obs.inputs={mu:drug}", "+estimate.mu.std=1"], "both read"),
    ],
)
def test_bad_inputs_are_refused(run, rows, keys, message):
    with pytest.raises(daexp.InputError, match=message):
        run(f"day,P,drug\n{rows}\n", "experiment=prostate", *keys)


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ([], [2, 4, 10]),
        (["run.burn_in=2"], [4, 10]),
        (["obs.distribution=lognormal"], np.log([3, 7 / 3, 2])),
    ],
)
def test_persistence_compares_each_quantity_with_its_own_last_value(run, keys, changes):
    metrics = run("t,hare,lynx\n0,1,10\n1,3,\n2,7,20\n", "model=lotka_volterra", *keys).metrics
    assert metrics["persistence_rms"] == pytest.approx(np.sqrt(np.mean(np.square(changes))))


@pytest.mark.parametrize(("rate", "warns"), [("gain", False), ("-gain**2-1", True)])
def test_a_fitted_model_that_loses_to_persistence_is_flagged(run, rate, warns):
    rows = "t,level\n" + "".join(f"{t},{t}\n" for t in range(120))
    model = ("model=equations", f"model.rates={{level:'{rate}'}}", "model.params={gain:1}")
    keys = ("model.dt=1", "model.noise_std=1", "+estimate.gain.std=0.1", "method=etkf")
    warnings = run(rows, *model, *keys).metrics["warnings"]
    assert any("persistence" in warning for warning in warnings) == warns


def test_a_forecast_from_the_prior_is_not_held_against_persistence(run):
    rows = "t,level\n" + "".join(f"{t},{t % 2 + t / 9}\n" for t in range(100))
    model = ("model=equations", "model.rates={level:gain}", "model.params={gain:0}", "model.dt=1")
    keys = ("+estimate.gain.std=0.1", "method=va", "method.levels=2", "method.starts=2")
    metrics = run(rows, *model, *keys).metrics
    assert metrics["innovation_rms"] > metrics["persistence_rms"]
    assert not any("persistence" in warning for warning in metrics["warnings"])
