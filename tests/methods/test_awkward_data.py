"""Data that break other packages, through every method that takes them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.config.catalog import choices

OWN_METHOD = """
def analyse(ensemble, observations, rng):
    misfit = (observations.values - observations.predict(ensemble)).mean(axis=1)
    return ensemble + 0.5 * misfit[:, None]
"""
# A ring of four that decays and turns, written so that any unit of x gives the same motion.
RING = """
import numpy as np

def tendency(x, t):
    return 0.5 * np.roll(x, 1, axis=0) - 0.6 * x
"""
TIMES = [0, 0.13, 0.5, 2.07]
VALUES = np.array([[1, 2, 0.5, 1], [1.2, 1.7, 0.4, 0.9], [0.8, 1.5, 1, 1], [0.5, 1, 0.9, 0.7]])


@pytest.fixture(params=choices("method"))
def run(request, tmp_path):
    (tmp_path / "ring.py").write_text(RING)
    (tmp_path / "own.py").write_text(OWN_METHOD)
    method = {"name": request.param} | (
        {"path": tmp_path / "own.py"} if request.param == "python" else {}
    )

    def run(values, *keys, unit=1.0, columns=(0, 1, 2, 3)):
        rows = [",".join(["t", *(f"x{c}" for c in columns)])]
        for time, row in zip(TIMES, values * unit, strict=True):
            rows.append(
                ",".join([str(time), *("" if np.isnan(row[c]) else str(row[c]) for c in columns)])
            )
        (tmp_path / "data.csv").write_text("\n".join(rows))
        model = {"name": "python", "path": tmp_path / "ring.py", "size": 4, "dt": 0.05, **GRID}
        result = daexp.run(
            {
                "model": model | {"noise_std": 0.2 * unit},
                "method": method,
                "obs": {"name": "file", "path": tmp_path / "data.csv", "std": 0.3 * unit},
                "prior": {"mean": unit, "std": 0.5 * unit},
            },
            *keys,
        )
        assert result.metrics["status"] == "ok", result.metrics["error"]
        return result

    run.method = request.param
    return run


GRID = {"spacing": 1, "periodic": True}


def test_irregular_times_are_hit_exactly_the_first_too(run):
    result = run(VALUES)
    assert result["time"].tolist() == TIMES
    assert result.metrics["observations"] == {"used": 16, "missing": 0, "rejected": 0}
    if run.method not in ("free", "climatology"):
        assert not np.allclose(result["analysis/mean"][0], result["forecast/mean"][0])


def test_a_missing_column_is_as_if_it_were_never_there(run):
    gappy = VALUES.copy()
    gappy[:, 1] = np.nan
    result = run(gappy)
    assert_allclose(result["analysis/mean"], run(VALUES, columns=(0, 2, 3))["analysis/mean"])
    assert result["observations/status"][:4].tolist() == ["used", "missing", "used", "used"]


def test_an_empty_row_leaves_the_forecast_and_the_run_goes_on(run):
    gappy = VALUES.copy()
    gappy[2] = gappy[1, 0] = np.nan
    result = run(gappy)
    assert result["time"].tolist() == TIMES
    assert result.metrics["observations"] == {"used": 11, "missing": 5, "rejected": 0}
    assert np.isfinite(result["analysis/mean"]).all()
    if "smoother/mean" not in result:
        assert_allclose(result["analysis/mean"][2], result["forecast/mean"][2])


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_other_units_give_the_same_answer(run, unit):
    plain, scaled = run(VALUES), run(VALUES, unit=unit)
    for path in ("analysis/mean", "analysis/spread"):
        assert_allclose(scaled[path] / unit, plain[path], rtol=1e-5, atol=1e-7)
    shift = 16 * np.log(unit)
    assert scaled.metrics["log_likelihood"] + shift == pytest.approx(
        plain.metrics["log_likelihood"], abs=1e-4
    )


def test_a_rejected_outlier_is_as_if_it_were_missing(run):
    wild, gappy = VALUES.copy(), VALUES.copy()
    wild[2, 1], gappy[2, 1] = 1e4, np.nan
    result = run(wild, "obs.reject=30")
    assert result.metrics["observations"] == {"used": 15, "missing": 0, "rejected": 1}
    assert (result["observations/status"][9], result["observations/value"][9]) == ("rejected", 1e4)
    assert "outlier" in result["observations/reason"][9]
    assert_allclose(result["analysis/mean"], run(gappy)["analysis/mean"], rtol=1e-6)


def test_a_key_that_the_method_lacks_is_refused(run):
    with pytest.raises(daexp.InputError, match=r"method\.no_such_key"):
        run(VALUES, "method.no_such_key=1")


def test_a_certain_prior_follows_the_exact_solution_to_each_time(tmp_path):
    (tmp_path / "data.csv").write_text("t,x\n" + "".join(f"{t},1\n" for t in TIMES))
    result = daexp.run(
        {"model": {"name": "equations", "rates": {"x": "cos(t)"}, "dt": 0.05}},
        {"obs": {"name": "file", "path": tmp_path / "data.csv", "std": 1}},
        {"prior": {"mean": 0, "std": 0}},
    )
    assert_array_equal(result["time"], TIMES)
    assert_allclose(result["analysis/mean"][:, 0], np.sin(TIMES), atol=1e-8)


def test_a_full_covariance_of_a_million_variables_is_refused_with_its_size(cli):
    message = cli("method=kf", "model.size=1e6", status=2).err
    assert "64 TB" in message
    assert "letkf" in message
