"""Parameter intervals against exact posteriors: right, or warned of with their cause."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pytest
from fitting_problems import PROBLEMS
from interruptions import assert_identical

import daexp
from daexp.config import catalog
from daexp.config.composition import defaults
from daexp.models.unknowns import Unknown, Unknowns
from daexp.storage.record import RunRecord
from daexp.tasks.cycling.parameter_figures import resume_parameters
from daexp.tasks.cycling.posterior import sample_posterior
from daexp.tasks.cycling.record import AssimilationRecord

CAUSES = {
    "ekf ukf var4d": "linearization",
    "denkf eakf enkf estkf etkf ienks qpens rhf vlkf es esmda": "linear updates",
    "enkf_n": "inflation of its own",
    "pf gmf etpf": "jitter",
    "va pahmc": "Annealing",  # pamc shares their code, and is slow.
}
CAUSE = {method: cause for methods, cause in CAUSES.items() for method in methods.split()}
REGRESSION = {
    "model": {"name": "equations", "rates": {"x": "b", "y": "a"}, "params": {"a": 1, "b": 0.5},
              "dt": 1},
    "prior": {"mean": 0, "std": 0},
    "obs": {"interval": 1, "std": 0.1, "variables": ["x"]},
    "truth": {"params": {"b": 0.3}},
    "run": {"cycles": 10},
    "estimate": {"b": {"std": 0.15}},
}  # fmt: skip
NOISY = {
    "model": {"name": "equations", "rates": {"x": "a - x/2"}, "params": {"a": 0.5}, "dt": 1,
              "noise_std": 0.3},
    "prior": {"mean": 1, "std": 0.3},
    "obs": {"interval": 1, "std": 0.2},
    "run": {"cycles": 250},
    "estimate": {"a": {"mean": 0.4, "std": 0.2}},
}  # fmt: skip
LORENZ = {
    "model": {
        "name": "equations",
        "rates": {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"},
        "dt": 0.025,
    },
    "prior": {"mean": [1.5, -1.5, 25], "std": 1.4},
    "obs": {"interval": 0.1, "std": 1.4},
    "run": {"cycles": 250},
}


def is_right(result, exact):
    figures = result.metrics["parameters"]
    return all(
        0.7 <= figures[name]["std"] / std <= 1.4 and abs(figures[name]["mean"] - mean) < std
        for name, (mean, std) in exact.items()
    )


def said(result):
    return " ".join(result.metrics["warnings"])


def test_every_method_that_estimates_without_a_grid_is_held_to_the_exact_posterior():
    able = {
        m for m in catalog.choices("method") if catalog.target("method", m).estimates_parameters
    }
    assert able - {"free", "kf", "letkf", "lnetf", "pamc", "python"} == set(CAUSE)


@pytest.mark.parametrize(("seed", "problem"), list(enumerate(PROBLEMS)))
@pytest.mark.parametrize("method", CAUSE)
def test_a_short_record_gives_the_exact_interval_or_the_cause(method, problem, seed, tmp_path):
    keys, exact = PROBLEMS[problem].pose(tmp_path, 20, seed)
    result = daexp.run(keys, f"method={method}", f"seed={seed}")
    assert is_right(result, exact) or CAUSE[method] in said(result)
    assert "did not narrow" not in said(result)


@pytest.mark.parametrize(
    ("method", "problem"),
    [("ekf", "decay"), ("ukf", "decay"), ("estkf", "decay"), ("var4d", "hunt"),
     ("esmda", "logistic")],
)  # fmt: skip
def test_the_defaults_keep_all_of_a_long_calm_record(method, problem, tmp_path):
    keys, exact = PROBLEMS[problem].pose(tmp_path, 200, 7)
    result = daexp.run(keys, f"method={method}")
    assert is_right(result, exact)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [(["method=enkf", "method.inflation=1.06"], "Inflation"),
     (["method=ekf", "method.inflation=adaptive"], "Inflation"),
     (["method=etkf", "method.relax_to_spread=0.9"], "Inflation"),
     (["method=var4d", "method.background.scale=adaptive"], "static background")],
)  # fmt: skip
def test_a_key_that_forgets_is_obeyed_and_blamed(keys, cause, tmp_path):
    problem, exact = PROBLEMS["decay"].pose(tmp_path, 100, 0)
    result = daexp.run(problem, *keys)
    assert not is_right(result, exact)
    assert cause in said(result)
    assert "The data did not" not in said(result)
    mean, std = map(float, said(result).split("k is ")[1].split(",")[0].split("±"))
    assert (mean, std) == pytest.approx(exact["k"], abs=0.1 * exact["k"][1])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [(["method=etkf", "method.inflation=1"], "chance correlations"),
     (["method=ienks", "method.inflation=1"], "chance correlations"),
     (["method=enkf"], "Inflation"), (["method=pf", "method.members=50"], "jitter"),
     (["method=esmda"], "too few")],
)  # fmt: skip
def test_members_cannot_hold_a_long_noisy_record_and_say_so(keys, cause):
    exact = daexp.run(NOISY, "method=ekf").metrics["parameters"]["a"]  # The problem is linear.
    result = daexp.run(NOISY, *keys)
    assert not is_right(result, {"a": (exact["mean"], exact["std"])})
    assert cause in said(result)
    assert "method=ukf" in said(result)


def test_a_second_fit_that_is_worse_than_the_method_s_gives_no_verdict():
    def misfits(points, times):
        return points - np.resize([1.2, -1.2], times)

    assert sample_posterior(misfits, 1, 400, rival=1.0) is None
    found = sample_posterior(misfits, 1, 400, rival=1.44)  # Then obs.std is too small for both.
    assert found.weights @ found.members[:, 0] ** 2 == pytest.approx(1 / 401, rel=0.03)


def test_a_run_that_is_stopped_in_the_second_fit_resumes_to_the_bit(tmp_path, monkeypatch, cli):
    keys, _ = PROBLEMS["logistic"].pose(tmp_path, 20, 0)
    settings = (keys, "method=var4d", "run.checkpoint_seconds=0")
    whole = daexp.run(*settings)

    def stopped(experiment, journal, pause):
        pause()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
        patch.setattr("daexp.tasks.cycling.loop.cross_check", stopped)
        daexp.run(*settings, folder=tmp_path / "run")
    assert daexp.load(tmp_path / "run").metrics["status"] == "interrupted"
    cli("resume", tmp_path / "run")
    assert_identical(tmp_path / "run", whole)


@pytest.mark.parametrize("method", ["ekf", "ukf", "enkf", "etkf", "ienks", "var4d"])
def test_a_chaotic_model_of_one_s_own_is_found_out_and_tracked(method):
    result = daexp.run(LORENZ, f"method={method}")
    assert result.metrics["rmse_analysis"] < 1
    assert not said(result)
    if method != "var4d":
        assert result["metrics/inflation"][0] == 1 < result["metrics/inflation"][100]


def test_auto_falls_back_on_the_factor_that_was_tuned():
    for method in catalog.choices("method"):
        tuned = defaults({"method": method})["method"].get("inflation")
        if tuned and defaults({"method": method, "model": "sir"})["method"]["inflation"] == "auto":
            assert catalog.target("method", method).usual_inflation == tuned


def test_tuning_searches_an_inflation_that_was_auto():
    keys = ("task=tune", "task.trials=3", "run.cycles=20", "method=etkf")
    assert daexp.run(LORENZ, *keys).metrics["best"]["method.inflation"] >= 1


@pytest.mark.parametrize(
    "method",
    [{"name": "ekf", "smooth": True}, {"name": "ukf", "smooth": True}, {"name": "var4d"},
     {"name": "var4d", "window": 20, "sliding": True}],
)  # fmt: skip
@pytest.mark.parametrize(("a", "widest"), [(1, 1.4), (0.7, 10)])
def test_a_parameter_below_another_keeps_its_own_width(method, a, widest):
    """With close priors b is a share of a. That bends it, but a's std would widen it 25-fold."""
    estimate = {
        "a": {"mean": a, "std": 0.3, "bounds": [0, None]},
        "b": {"std": 0.15, "bounds": [0, None], "below": "a"},
    }
    result = daexp.run(REGRESSION, {"estimate": estimate, "method": method})
    widths = np.append(result["smoother/parameters/b/spread"], result["parameters/b/spread"][-1])
    ratios = widths[-2:] / (0.1 / np.sqrt(385))
    assert ((ratios > 0.7) & (ratios < widest)).all()
    assert ratios.max() < 1.4 or "disagrees" in said(result)


@pytest.mark.parametrize("method", sorted(CAUSE))
def test_a_far_bound_changes_nothing(method):
    rng = np.random.default_rng(list(method.encode()))
    keys = (REGRESSION, "prior.std=0.2", "run.cycles=4", f"method={method}")
    plain = daexp.run(*keys)
    low, high = (float(sign * 10 ** rng.uniform(4, rng.choice([12, 300]))) for sign in (-1, 1))
    for bounds in ([low, high], [low, None], [None, high]):
        on_parameter = {"estimate": {"b": {"bounds": bounds}}}
        for bounded in (on_parameter, {"model": {"bounds": {"x": bounds}}}):
            result = daexp.run(*keys, bounded)
            for path in ("parameters/b/mean", "parameters/b/spread", "analysis/mean"):
                assert result[path] == pytest.approx(plain[path], abs=1e-5), (bounded, path)


@pytest.mark.parametrize("method", ["ekf", "var4d", "etkf"])
def test_a_far_bound_beside_a_near_one_changes_nothing(method):
    for near, both in (([0, None], [0, 1e200]), ([None, 1], [-1e15, 1])):
        one, two = (
            daexp.run(REGRESSION, f"method={method}", {"estimate": {"b": {"bounds": bounds}}})
            for bounds in (near, both)
        )
        assert one.metrics["parameters"] == two.metrics["parameters"]


def test_a_checkpoint_from_before_far_bounds_were_cut_keeps_its_free_numbers():
    keys = {"b": Unknown(std=1, bounds=[0, None])}
    experiment = SimpleNamespace(viewpoint=SimpleNamespace(unknowns=Unknowns(keys, {"b": 5000})))
    resume_parameters(RunRecord.read({}).own(AssimilationRecord), experiment)
    assert experiment.viewpoint.unknowns.values(np.log([5001.0]))["b"] == pytest.approx(5001)


def test_a_far_bound_still_holds():
    unknowns = Unknowns({"a": Unknown(std=1, bounds=[-1e4, 1e4])}, {"a": 0})
    assert unknowns.values(np.array([[-1e9], [3], [1e9]]))["a"].tolist() == [-1e4, 3, 1e4]


@pytest.mark.parametrize(("weight", "is_warned"), [(1, False), (0.5, True)])
def test_data_that_weigh_as_much_as_the_prior_have_narrowed_it(weight, is_warned):
    result = daexp.run(REGRESSION, "method=ekf", "run.cycles=1", f"obs.std={0.15 / weight**0.5}")
    std = result.metrics["parameters"]["b"]["std"]
    assert std == pytest.approx(0.15 / (1 + weight) ** 0.5, rel=1e-3)
    assert ("did not narrow" in said(result)) == is_warned
