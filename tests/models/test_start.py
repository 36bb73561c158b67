"""Priors: means that are expressions, covariances, and uniform laws."""

import numpy as np
import pytest
from scipy import stats

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.tasks.setup.experiment import Experiment

TIMES, VALUES = np.array([1.0, 2, 3]), np.array([3.9, 2.2, 1.5])
DECAY = ("model=equations", "model.rates.x=-0.5*x", "model.dt=0.1", "prior.std=0")


@pytest.fixture
def data(tmp_path):
    rows = "".join(f"{t},{y},3\n" for t, y in zip(TIMES, VALUES, strict=True))
    (tmp_path / "x.csv").write_text("time,x,dose\n0,,3\n" + rows)
    return "obs=file", f"obs.path={tmp_path / 'x.csv'}", "obs.std=0.3"


def experiment(**keys):
    request = Request({"model": "equations"})
    request.give((), keys)
    return Experiment(resolve(request))


def members(count=20_000, **keys):
    problem = experiment(**keys).problem()
    return problem.model.split(problem.prior.sample(count, np.random.default_rng(0)), 0.0)


@pytest.mark.parametrize("std", [0, 0.4])
@pytest.mark.parametrize(
    ("method", "error"),
    [
        (["method=ekf"], 1e-4),
        (["method=ukf"], 1e-4),
        (["method=var4d"], 1e-4),
        (["method=var4d", "method.window=1"], 1e-4),
        (["method=estkf", "method.inflation=1"], 1e-4),
        (["method=etkf", "method.members=1000"], 0.15),
        (["method=esmda", "method.members=1000"], 0.15),
        (["method=pf", "method.members=10000"], 0.15),
    ],
    ids=str,
)
def test_a_start_of_parameter_times_input_has_the_exact_posterior(data, method, error, std):
    keys = ("model.params.dose=0", "obs.inputs.dose=dose", "prior.mean=share*dose")
    result = daexp.run(
        *DECAY, *data, *keys, f"prior.std={std}", "estimate.share={mean:1.5,std:0.5}", *method
    )
    decay = np.exp(-0.5 * TIMES)
    covariance = (1.5**2 + std**2) * np.outer(decay, decay) + 0.09 * np.eye(3)
    gain = np.linalg.solve(covariance, 0.25 * 3 * decay)
    mean, spread = 1.5 + gain @ (VALUES - 4.5 * decay), np.sqrt(0.25 - gain @ decay * 0.75)
    found = result.metrics["parameters"]["share"]
    assert [found["mean"], found["std"]] == pytest.approx([mean, spread], abs=error * spread)


def test_each_member_starts_from_its_own_parameters_within_the_bounds():
    state, values = members(
        model={"rates": {"S": 0, "I": 0}, "params": {"N": 100}, "bounds": {"I": [0, None]}},
        prior={"mean": {"S": "round(eta*N)", "I": "eta"}, "std": {"S": 0, "I": 0.3}},
        estimate={"eta": {"distribution": "uniform", "bounds": [0.4, 0.8]}},
    )
    assert (state[:, 0] == np.round(100 * values["eta"])).all()
    assert state[:, 1].min() > 0
    scaled = (state[:, 1] - values["eta"]) / 0.3
    assert [scaled.mean(), scaled.std()] == pytest.approx([0, 1], abs=0.04)


def test_the_truth_starts_from_the_true_parameters_and_the_method_does_not():
    twin = experiment(
        model={"rates": {"x": 0}, "params": {"a": 1}},
        prior={"mean": "2*a", "std": 0},
        truth={"params": {"a": 5}},
        estimate={"a": {"mean": 3, "std": 1}},
    )
    assert twin.twin().truth.tolist() == [10]
    assert twin.problem().prior.mean.tolist() == [6, 3]


@pytest.mark.parametrize(
    ("name", "law"),
    [("uniform", stats.uniform(0.1, 9.9)), ("loguniform", stats.loguniform(0.1, 10))],
)
def test_a_flat_prior_has_its_law(name, law):
    keys = {"model": {"rates": {"x": "k"}}}
    keys["estimate"] = {"k": {"distribution": name, "bounds": [0.1, 10]}}
    assert stats.kstest(members(**keys)[1]["k"], law.cdf).pvalue > 0.001
    unknowns = experiment(**keys).viewpoint.unknowns
    assert [unknowns.means["k"], unknowns.stds["k"]] == pytest.approx([law.mean(), law.std()])


@pytest.mark.parametrize("method", ["kf", "ukf", "estkf", "var3d", "var4d"])
@pytest.mark.parametrize("covariance", [[[4, -1], [-1, 1]], [[4, 2], [2, 1]]], ids=str)
def test_a_covariance_corrects_what_is_not_observed(tmp_path, method, covariance):
    (tmp_path / "a.csv").write_text("time,a\n0,5\n")
    keys = ("model=linear", "model.names=[a,b]", "obs=file", f"obs.path={tmp_path / 'a.csv'}")
    keys += ("method.inflation=1",) * (method == "estkf")
    result = daexp.run(*keys, f"method={method}", {"prior": {"covariance": covariance}})
    assert result["analysis/mean"][0] == pytest.approx(covariance[0])


def test_identifiability_sees_a_parameter_of_the_start(data):
    keys = ("task=identifiability", "model.params.a=2", "prior.mean=3*a")
    found = daexp.run(*DECAY, *data, *keys).metrics["parameters"]["a"]
    slope = 3 * np.exp(-0.5 * TIMES)
    assert found["value"] == pytest.approx(slope @ VALUES / (slope @ slope), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["prior.mean=b"], "prior.mean: 'b' uses b"),
        (["prior.mean=sqrt(a)", "estimate.a={mean:1,std:2}"], "no finite number"),
        (["prior.covariance=[[1]]"], "replaces prior.std"),
        (["prior.std=null", "prior.covariance=[[-1]]"], "no covariance"),
        (["prior.mean=a", "estimate.a.mean=1"], "estimate.a.std is needed"),
        (["prior.mean=a", "estimate.a={distribution:uniform,bounds:[0,null]}"], "two ends"),
        (["prior.mean=a", "estimate.a={distribution:loguniform,bounds:[0,1]}"], "above 0"),
    ],
)
def test_a_bad_prior_is_refused(keys, words):
    with pytest.raises(daexp.InputError, match=words):
        daexp.run(*DECAY, *keys, "run.cycles=2")


def test_sensitivity_sees_a_parameter_of_the_start():
    keys = ("task=sensitivity", "task.lead=1", "model.params.a=2", "prior.mean=a^3")
    found = daexp.run(*DECAY, *keys).metrics["by_parameter"]["a"]
    assert found["gradient"] == pytest.approx(12 * np.exp(-0.5), rel=1e-5)
