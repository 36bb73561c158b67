import numpy as np
import pytest

import daexp

TIMES = np.arange(1.0, 11)
PARABOLA = ("model=equations", "model.rates.x=a+2*b*t", "model.params={a:3,b:0.5}", "model.dt=1")
TWIN = ("prior.mean=0", "obs.interval=1", "run.cycles=10")
DESIGN = np.column_stack([TIMES, TIMES**2])


def study(*keys):
    return daexp.run("task=identifiability", *keys).metrics


def column(metrics, figure):
    return np.array([figures[figure] for figures in metrics["parameters"].values()])


def intervals_of(metrics):
    return np.column_stack([column(metrics, "lower"), column(metrics, "upper")])


def test_a_regression_has_its_textbook_errors_and_intervals():
    metrics = study(*PARABOLA, *TWIN, "obs.std=2")
    errors = 2 * np.sqrt(np.linalg.inv(DESIGN.T @ DESIGN).diagonal())
    assert metrics["rank"] == 2
    assert metrics["condition"] == pytest.approx(np.linalg.cond(DESIGN * [3, 0.5]) ** 2)
    assert column(metrics, "stderr") == pytest.approx(errors)
    intervals = np.array([[3], [0.5]]) + np.outer(errors, [-1.96, 1.96])
    assert intervals_of(metrics) == pytest.approx(intervals, rel=0.005)


def test_a_file_with_a_gap_is_fitted_along_with_its_uncertain_start(tmp_path):
    values = 1 + DESIGN @ [2, 0.7] + np.random.default_rng(0).standard_normal(10)
    rows = (f"{t},{'' if t == 4 else y}\n" for t, y in zip(TIMES, values, strict=True))
    (path := tmp_path / "data.csv").write_text("time,x\n" + "".join(rows))
    keys = ("obs=file", f"obs.path={path}", "obs.std=1", "run.start=0")
    metrics = study(*PARABOLA, *keys, "prior.mean=0", "prior.std=2")
    design = np.vstack([np.column_stack([DESIGN, np.ones(10)])[TIMES != 4], [0, 0, 1 / 2]])
    best = np.linalg.lstsq(design, np.append(values[TIMES != 4], 0))[0][:2]
    errors = np.sqrt(np.linalg.inv(design.T @ design).diagonal())[:2]
    assert column(metrics, "value") == pytest.approx(best, rel=1e-3)
    assert column(metrics, "stderr") == pytest.approx(errors, rel=1e-6)
    intervals = best[:, None] + np.outer(errors, [-1.96, 1.96])
    assert intervals_of(metrics) == pytest.approx(intervals, rel=0.01)


@pytest.mark.parametrize(
    ("law", "weights"),
    [
        (["obs.distribution=poisson"], 1 / (DESIGN @ [3, 0.5])),
        (["obs.distribution=lognormal", "obs.std=0.1"], 100 / (DESIGN @ [3, 0.5]) ** 2),
        (["obs.distribution=student_t", "obs.dof=5"], np.full(10, 6 / 8 * 5 / 3)),
    ],
)
def test_each_error_law_brings_its_own_information(law, weights):
    errors = np.sqrt(np.linalg.inv(DESIGN.T * weights @ DESIGN).diagonal())
    metrics = study(*PARABOLA, *TWIN, *law)
    assert column(metrics, "stderr") == pytest.approx(errors)
    widths = np.diff(intervals_of(metrics)).ravel()
    assert widths == pytest.approx(3.92 * errors, rel=0.05)


def test_a_product_has_rank_one_and_flat_profiles(cli, tmp_path):
    keys = ("model=equations", "model.rates.x=a*b", "model.params={a:3,b:0.5}", "model.dt=1")
    printed = cli("task=identifiability", *keys, *TWIN, "hydra.run.dir=run").out
    metrics = daexp.load(tmp_path / "run").metrics
    assert (metrics["rank"], metrics["condition"]) == (1, None)
    assert metrics["weak_directions"] == ["a +10% with b -10%"]
    assert list(column(metrics, "profile")) == ["flat", "flat"]
    assert "not determined; flat profile" in printed
    cli("plot", "run")
    assert {path.stem for path in (tmp_path / "run/plots").iterdir()} == {"fisher", "profiles"}


@pytest.mark.parametrize(
    ("setup", "rank", "free"),
    [
        ("experiment=prostate_t5", 5, 5),
        ("experiment=prostate_t13", 10, 13),
        ("model=prostate_t", 12, 18),
    ],
)
def test_the_ranks_of_the_prostate_model(setup, rank, free):
    metrics = study(setup, "task.profiles=false")
    assert (metrics["rank"], metrics["free"]) == (rank, free)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["task.parameters=G"], "no parameter"),
        (["task.hold=F"], "no parameter free"),
        (["model=lorenz63", "run.cycles=200"], "fewer run.cycles"),
        (["method.members=5"], "no effect"),
    ],
)
def test_refusals(cli, keys, words):
    assert words in cli("task=identifiability", *keys, status=2).err


@pytest.mark.parametrize(
    "key", ["truth.model=lorenz96_two_scale", "truth.obs_correlation.length=2"]
)
def test_a_truth_that_the_likelihood_cannot_follow_is_refused(key):
    with pytest.raises(daexp.InputError, match="no effect with task=identifiability"):
        daexp.run("task=identifiability", key)
