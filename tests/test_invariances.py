"""A result must not depend on the length of a step, or on a row that holds no value."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.models.own.equations import Equations

EXACT = ["ekf", "ukf", "var4d"]
SAMPLING = ["free", "enkf", "etkf", "eakf", "rhf", "pf", "ienks", "esmda"]


@pytest.fixture
def run(tmp_path):
    def run(rows, model, *settings, **keys):
        path = tmp_path / "rows.csv"
        path.write_text("time,x\n" + "".join(f"{time},{value}\n" for time, value in rows))
        obs = {"name": "file", "path": path, "std": 1}
        base = {"obs": obs, "run": {"start": 0}, "prior": {"mean": 0, "std": 0}}
        return daexp.run(base, {"model": {"name": "equations"} | model}, keys, *settings)

    return run


def dosed(start, end, rate, at):
    """The solution of x' = rate (start < t < end) − x / 10 from 0."""
    return 10 * rate * (math.exp((end - at) / 10) - math.exp((start - at) / 10))


@pytest.mark.parametrize("integrator", ["rk4", "stiff"])
@pytest.mark.parametrize("dt", [1, 0.37, 0.1])
@pytest.mark.parametrize(
    ("source", "right"),
    [
        ("1000*(2.3 < t < 2.4)", dosed(2.3, 2.4, 1000, 8)),
        ("1e6*(abs(t - 2.35) <= 5e-5)", dosed(2.34995, 2.35005, 1e6, 8)),
        ("(t > 2.3)", dosed(2.3, 8, 1, 8)),
        ("100*(t % 3 < 0.02)", sum(dosed(k, k + 0.02, 100, 8) for k in (0, 3, 6))),
        ("where(floor(t*20) == 47, 9, 0)", dosed(2.35, 2.4, 9, 8)),
    ],
)
def test_no_step_misses_a_typed_pulse(integrator, dt, source, right):
    model = Equations(rates={"x": f"{source} - 0.1*x"}, dt=dt, integrator=integrator)
    assert_allclose(model.alone.advance(np.zeros(1), 0, 8), right, rtol=1e-5)


@pytest.mark.parametrize("integrator", ["rk4", "stiff"])
def test_each_member_switches_at_its_own_time(integrator):
    rates, onsets = {"x": "50*(on < t < on + 0.01) - 0.1*x"}, np.array([0.2, 0.7, 3.0, 9.0])
    model = Equations(rates=rates, params={"on": 1}, dt=1, integrator=integrator)
    found = model.alone.advance(np.zeros((4, 1)), 0, 8, params={"on": onsets})[:, 0]
    assert_allclose(found, [*(dosed(on, on + 0.01, 50, 8) for on in onsets[:3]), 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("source", "right"),
    [("1000*(2.3 < t < 2.4)", dosed(2.3, 2.4, 1000, 8)), ("(t > 2.3)", dosed(2.3, 8, 1, 8))],
)
def test_the_stiff_solver_finds_a_pulse_in_python(run, tmp_path, source, right):
    (tmp_path / "m.py").write_text(f"def tendency(x, t):\n    return {source} - 0.1 * x\n")
    model = {"name": "python", "path": tmp_path / "m.py", "size": 1, "names": ["x"]}
    result = run([(8, 0)], model | {"integrator": "stiff", "dt": 1}, method="ekf")
    assert_allclose(result["forecast/mean"][-1], right, rtol=1e-5)


def test_a_stiff_member_fails_alone():
    model = Equations(rates={"x": "x^2"}, dt=1, integrator="stiff")
    with np.errstate(all="ignore"):
        found = model.alone.advance(np.array([[0.5], [3.0], [-1.0]]), 0, 1)[:, 0]
    assert_allclose(found, [1, np.nan, -0.5], rtol=1e-6)


@pytest.mark.parametrize("empty", [(), (5, 10.5)])
@pytest.mark.parametrize("method", EXACT + SAMPLING)
def test_a_parameter_varies_between_rows(run, method, empty):
    """x is then an integrated Ornstein–Uhlenbeck process, of variance 2 (t − 1 + exp(−t))."""
    rows, keys = [*((time, "") for time in empty), (20, 0)], {"name": method}
    if method in SAMPLING:
        keys["members"] = 1500
    if method not in ("free", "pf", "var4d", "esmda"):
        keys["inflation"] = 1
    model = {"rates": {"x": "a"}, "params": {"a": 0}, "dt": 0.25}
    estimate = {"a": {"std": 1, "timescale": 1}}
    result = run(rows, model, "obs.std=1000", method=keys, estimate=estimate)
    tolerance = 0.06 if method in SAMPLING else 0.01
    assert_allclose(result["analysis/spread"][-1], math.sqrt(38), rtol=tolerance)


@pytest.mark.parametrize("method", ["ekf", "ukf", "free", "enkf", "etkf", "pf", "var4d", "es"])
def test_bounds_hold_between_rows(run, method):
    """Held at 0 until t = π, x then gains ∫ −sin = 2. Unbounded it would be back where it began."""
    model = {"rates": {"x": "-sin(t)"}, "bounds": {"x": [0, None]}, "dt": math.pi / 50}
    for empty in ([], [(math.pi / 2, "")]):
        result = run([*empty, (2 * math.pi, 2)], model, "prior.std=1e-6", method=method)
        assert_allclose(result["forecast/mean"][-1], 2, rtol=1e-4)


@pytest.mark.parametrize("method", ["ekf", "ukf", "free", "etkf", "pf"])
@pytest.mark.parametrize("seed", [1, 2])
def test_empty_rows_change_nothing(run, method, seed):
    rng = np.random.default_rng(seed)
    rows = [(time, rng.uniform(0, 1)) for time in (1, 3, 4)]
    empty = [(step / 8, "") for step in rng.choice([*range(1, 8), *range(9, 24)], 4, replace=False)]
    model = {"rates": {"x": "a - x^2"}, "params": {"a": 0.1}, "dt": 1 / 8, "noise_std": 0.4}
    keys = {"method": method, "estimate": {"a": {"std": 0.2, "timescale": 2}}, "seed": seed}
    model["bounds"] = {"x": [0, None]}
    plain, padded = (
        run(table, model, "prior.mean=0.5", "prior.std=0.1", **keys).metrics
        for table in (rows, rows + empty)
    )
    # A row compacts the covariance's root, which moves the sigma points but not their moments.
    tolerance = 2e-3 if method == "ukf" else 1e-5
    for figure in ("mean", "std"):
        assert_allclose(padded["final"]["x"][figure], plain["final"]["x"][figure], rtol=tolerance)


DAMPED = {"rates": {"x": "-10*x"}, "noise_std": 1, "integrator": "stiff", "dt": 1}


def test_check_sees_a_step_that_is_too_long_for_the_noise(run):
    rows = [(1, 0), (2, 0)]
    check = run(rows, DAMPED, "prior.std=1", task="check").metrics["checks"]["noise"]
    assert check["verdict"] == "fail"
    cure = check["cure"].removeprefix("Use ").removesuffix(".")
    assert run(rows, DAMPED, "prior.std=1", cure, task="check").metrics["status"] == "ok"
    spread = run(rows, DAMPED, cure, method="ekf")["forecast/spread"][-1]
    assert_allclose(spread, math.sqrt(1 / 20), rtol=0.05)


def test_check_sees_a_step_that_is_too_long_for_a_timescale(run):
    model = {"rates": {"x": "a"}, "params": {"a": 0}, "dt": 5}
    estimate = {"a": {"std": 1, "timescale": 1}}
    check = run([(10, 0)], model, task="check", estimate=estimate).metrics["checks"]["noise"]
    assert check["verdict"] == "fail" and "timescale" in check["found"]


def test_a_run_warns_of_a_step_that_is_too_long_for_the_noise(run):
    (warning,) = run([(1, 0), (2, 0)], DAMPED, "prior.std=1", method="ekf").metrics["warnings"]
    cure = warning.rpartition("Use ")[2].removesuffix(".")
    assert cure.startswith("model.dt=")
    assert not run([(1, 0), (2, 0)], DAMPED, "prior.std=1", cure, method="ekf").metrics["warnings"]
    twin = daexp.run({"model": {"name": "equations"} | DAMPED}, "task=simulate", "run.cycles=3")
    assert "model.dt=" in twin.metrics["warnings"][0]
