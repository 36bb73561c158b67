"""`method.smooth` and `ienks`, against one dense solution for all times at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import kalman
from statsmodels.tsa.statespace.structural import UnobservedComponents

import daexp
from daexp.config.catalog import CONF
from daexp.methods.ensemble.past import Past
from daexp.numerics.rotation import rotate

TURN = np.array([[0.95, 0.2, 0], [-0.2, 0.95, 0.1], [0, 0.1, 0.9]])
SINGULAR = np.array([[0.9, 0.3, 0], [0.9, 0.3, 0], [0.2, 0, 0]])
TIMES = np.array([0, 1, 3, 4, 7, 8, 9, 11])
VALUES = np.random.default_rng(0).normal(size=(len(TIMES), 2))
VALUES[3] = VALUES[5, 0] = np.nan
ERROR = 0.7
ENSEMBLE_FILTERS = ["enkf", "etkf", "estkf", "denkf", "eakf", "rhf", "enkf_n", "letkf"]


def dense(matrix=TURN, noise=(0.3, 0.2, 0.4), prior=(1, 2, 1), lag=None):
    """Return the mean and spread at each time, given the values up to `lag` times later."""
    steps = TIMES[-1] + 1
    response = np.zeros((steps, 3, steps, 3))
    for later, earlier in zip(*np.tril_indices(steps), strict=True):
        power = np.linalg.matrix_power(matrix, later - earlier)
        response[later, :, earlier] = power * (noise if earlier else prior)
    root = response[TIMES].reshape(3 * len(TIMES), -1)
    values = np.column_stack([VALUES, np.full(len(TIMES), np.nan)]).ravel()
    means, spreads = [], []
    for time in range(len(TIMES)):
        used = ~np.isnan(values)
        used[len(used) if lag is None else 3 * (time + lag + 1) :] = False
        seen, errors = np.eye(len(used))[used], ERROR**2 * np.eye(used.sum())
        mean, covariance, _ = kalman(np.zeros(len(used)), root @ root.T, seen, errors, values[used])
        means.append(mean.reshape(-1, 3)[time])
        spreads.append(np.sqrt(covariance.diagonal().clip(0)).reshape(-1, 3)[time])
    return np.array(means), np.array(spreads)


def linear(folder, *keys, matrix=TURN, noise=(0.3, 0.2, 0.4), prior=(1, 2, 1), units=(1, 1, 1)):
    """Return the smoother's mean and spread from a run in other `units`, converted back."""
    units = np.array(units, float)
    names = daexp.run("model=linear", "method=kf", "run.cycles=1", f"model.matrix={TURN.tolist()}")
    rows = [",".join(map(str, ["time", *names["variable"][:2]]))]
    for time, values in zip(TIMES, VALUES * units[:2], strict=True):
        rows.append(f"{time},{values[0]},{values[1]}".replace("nan", ""))
    (folder / "values.csv").write_text("\n".join(rows))
    settings = {
        "model": {
            "name": "linear",
            "matrix": (units[:, None] * matrix / units).tolist(),
            "noise_std": (units * noise).tolist(),
        },
        "obs": {"name": "file", "path": folder / "values.csv", "std": (ERROR * units[:2]).tolist()},
        "prior": {"mean": 0, "std": (units * prior).tolist()},
    }
    result = daexp.run(settings, *keys)
    return result["smoother/mean"] / units, result["smoother/spread"] / units


@pytest.mark.parametrize("method", ["kf", "ekf", "ukf"])
@pytest.mark.parametrize(
    "case",
    [
        {},
        {"noise": (0, 0, 0)},
        {"noise": (0, 0.5, 0), "prior": (1, 0, 0)},
        {"noise": (0, 0, 0), "matrix": SINGULAR},
    ],
    ids=["full", "no noise", "singular prior", "singular model"],
)
def test_kalman_smoothers_are_exact(method, case, tmp_path):
    for units in ((1, 1, 1), (1e-8, 1e7, 1)):
        found = linear(tmp_path, f"method={method}", "method.smooth=true", **case, units=units)
        assert_allclose(found, dense(**case), atol=1e-6 if method == "ekf" else 1e-7)


@pytest.mark.parametrize(("gaps", "in_1898"), [(False, 999.5851), (True, 922.6782)])
def test_the_nile_matches_statsmodels(gaps, in_1898, tmp_path):
    years, flows = np.loadtxt(CONF / "data/nile.csv", delimiter=",", comments=("#", "year")).T
    if gaps:
        flows[20:40] = flows[60:80] = np.nan
    rows = [f"{year:.0f},{flow}\n" for year, flow in zip(years, flows, strict=True)]
    (tmp_path / "flow.csv").write_text("year,volume\n" + "".join(rows).replace("nan", ""))
    result = daexp.run("experiment=nile", f"obs.path={tmp_path}/flow.csv", "method.smooth=true")
    model = UnobservedComponents(flows, "local level")
    model.initialize_known([1000.0], [[1e6]])
    wanted = model.smooth([15099, 1469.1]).smoother_results
    assert result["smoother/mean"][27, 0] == pytest.approx(in_1898, abs=5e-5)
    assert_allclose(result["smoother/mean"][:, 0], wanted.smoothed_state[0], rtol=1e-7)
    assert_allclose(result["smoother/spread"][:, 0] ** 2, wanted.smoothed_state_cov[0, 0], 1e-6)


@pytest.mark.parametrize("method", ["enkf", "etkf", "estkf", "eakf", "rhf", "enkf_n"])
def test_large_ensembles_tend_to_the_kalman_smoother(method, tmp_path):
    keys = ("method.members=10000", "method.inflation=1", "method.rotate=true")
    found = linear(tmp_path, f"method={method}", "method.smooth=true", *keys)
    assert_allclose(found, dense(), atol=0.05)


@pytest.mark.parametrize("lag", [0, 2])
def test_exact_members_give_exactly_the_smoother_of_their_lag(lag, tmp_path):
    keys = ("method=estkf", "method.inflation=1", "method.smooth=true", f"method.lag={lag}")
    for members in (4, 30):
        found = linear(
            tmp_path, *keys, f"method.members={members}", noise=(0, 0, 0), units=(1e-8, 1e7, 1)
        )
        assert_allclose(found, dense(noise=(0, 0, 0), lag=lag), atol=1e-8)


def test_inflation_counts_as_noise_for_members_and_covariances_alike(tmp_path):
    keys = ("method.inflation=1.3", "method.smooth=true")
    everything = {"noise": (0, 0, 0), "prior": (1, 2, 0), "matrix": TURN * [[1], [1], [0]]}
    of_members = linear(tmp_path, "method=estkf", *keys, **everything)
    assert_allclose(of_members, linear(tmp_path, "method=ukf", *keys, **everything), atol=1e-8)


@pytest.mark.parametrize("window", [1, 3, 20])
def test_ienks_tends_to_the_kalman_smoother_of_its_lag(window, tmp_path):
    keys = ("method.members=10000", "method.inflation=1", "method.rotate=true")
    found = linear(tmp_path, "method=ienks", f"method.window={window}", *keys)
    assert_allclose(found, dense(lag=window), atol=0.05)


@pytest.mark.parametrize(
    "keys",
    [
        *(f"method={method}" for method in [*ENSEMBLE_FILTERS, "ekf", "ukf"]),
        "method=enkf method.localization.radius=14 method.members=20 method.rotate=true",
        "method=etkf method.relax_to_spread=0.2 method.relax_to_perturbations=0.2",
        "method=etkf method.inflation=adaptive method.additive_inflation=0.02",
        "method=etkf +estimate.F={mean:7,std:1}",
    ],
)
def test_smoothing_helps_and_leaves_the_filter_alone(keys):
    keys = [*keys.split(), "run.cycles=80"]
    plain, smoothed = daexp.run(*keys), daexp.run(*keys, "method.smooth=true")
    for path in plain:
        assert_array_equal(smoothed[path], plain[path], err_msg=path)
    assert smoothed.metrics["rmse_smoother"] < 0.9 * plain.metrics["rmse_analysis"]
    assert_allclose(smoothed["smoother/mean"][-1], plain["analysis/mean"][-1], rtol=1e-12)


@pytest.mark.parametrize("members", [5, 50])
def test_the_past_is_rotated_with_the_present(members):
    rng = np.random.default_rng(1)
    earlier = rng.normal(size=(members, 6))
    present = np.column_stack([earlier[:, :2] + rng.normal(size=(members, 2)), np.ones(members)])
    past, turned = Past(members, 6, lag=1), rotate(present, rng)
    past.add(earlier)
    past.rotate_like(present, turned)
    assert_allclose(past.members.mean(axis=0), earlier.mean(axis=0), atol=1e-12)
    assert_allclose(np.cov(past.members.T, turned.T), np.cov(earlier.T, present.T), atol=1e-12)


def test_iterations_hold_a_track_that_one_update_loses():
    keys = ("experiment=lorenz96_ienks", "run.cycles=60")
    iterated, once = daexp.run(*keys), daexp.run(*keys, "method.iterations=1")
    assert iterated.metrics["rmse_smoother"] < iterated.metrics["rmse_analysis"] < 0.6
    assert once.metrics["rmse_analysis"] > 1
    assert iterated["metrics/iterations"].mean() < 7


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("method=vlkf method.smooth=true", "cannot smooth"),
        ("method=enkf method.precision_penalty=0.1 method.smooth=true", "cannot smooth"),
        ("method=etkf method.lag=3", "method.smooth"),
        ("method=etkf method.smooth=true method.lag=1000000000000", "method.lag"),
    ],
)
def test_what_cannot_work_is_refused(keys, cause):
    with pytest.raises(daexp.InputError, match=cause):
        daexp.run(*keys.split())


def test_a_rotated_smoother_does_not_hang_on_rounding():
    keys = ("model=lorenz63", "method=etkf", "method.rotate=true", "method.smooth=true")
    keys += ("method.members=8", "obs.interval=0.1", "run.cycles=12")
    one, other = (daexp.run(*keys, f"obs.std={std}")["smoother/mean"] for std in (1, 1 + 1e-13))
    np.testing.assert_allclose(one, other, atol=1e-9)


def test_ienks_filters_alike_without_its_smoother():
    both, alone = (
        daexp.run("method=ienks", "run.cycles=5", f"method.smooth={on}") for on in ("true", "false")
    )
    assert "smoother/mean" in both and "smoother/mean" not in alone
    np.testing.assert_array_equal(both["analysis/mean"], alone["analysis/mean"])


def test_a_large_noisy_ensemble_replays_its_draws():
    model = {"name": "linear", "matrix": 1, "size": 4000, "noise_std": 1}
    keys = ("method=es", "method.members=100", "run.cycles=1", "obs.stride=4000", "obs.interval=1")
    result = daexp.run({"model": model, "prior": {"mean": 0, "std": 1}}, *keys)
    assert np.mean(result["forecast/spread"] ** 2) == pytest.approx(2, rel=0.02)
