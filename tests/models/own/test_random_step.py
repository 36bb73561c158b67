"""A Python step that takes rng."""

import pytest

import daexp

WALK = "x + s * dt**0.5 * rng.normal(size=x.shape)"


@pytest.fixture
def keys(tmp_path):
    def write(result, head=""):
        text = f"import numpy as np\n{head}\ndef step(x, t, dt, rng, s=0.7):\n    return {result}\n"
        (tmp_path / "walk.py").write_text(text)
        model = {"name": "python", "path": str(tmp_path / "walk.py"), "size": 1, "dt": 0.5}
        return {"model": model, "obs": {"interval": 1}, "prior": {"mean": 0, "std": 1}}

    return write


@pytest.mark.parametrize(
    ("result", "head", "members"),
    [(WALK, "", 20000), ("x + s * dt**0.5 * rng.normal()", "vectorized = False", 1000)],
)
def test_its_particles_give_the_kalman_filter_s_likelihood(keys, result, head, members, tmp_path):
    (tmp_path / "data.csv").write_text("time,x0\n1,0.4\n2,1.9\n3,1.1\n4,-0.5\n")
    data = ["obs=file", f"obs.path={tmp_path / 'data.csv'}", "run.start=0", "prior.mean=0"]
    data += ["prior.std=1"]
    exact = daexp.run("model=linear", "model.matrix=1", "model.noise_std=0.7", "method=kf", *data)
    own = {"model": keys(result, head)["model"]}
    found = daexp.run(own, "method=pf", f"method.members={members}", *data).metrics
    expected = exact.metrics["log_likelihood"]
    assert found["log_likelihood"] == pytest.approx(expected, abs=6 / members**0.5)


@pytest.mark.parametrize(
    ("result", "message"),
    [("x + rng.normal()", "same random number"), ("rng.normal(size=3)", "returned the shape")],
)
def test_a_step_written_for_one_member_is_refused(keys, result, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run(keys(result), "method=pf")


def test_a_task_that_needs_a_plain_step_is_refused(keys):
    with pytest.raises(daexp.InputError, match="needs a step without chance"):
        daexp.run({"model": keys(WALK)["model"]}, "task=lyapunov")


@pytest.mark.parametrize(
    ("result", "check", "verdict"),
    [
        (WALK, "step", "pass"),
        (WALK, "repeatable", "pass"),
        (WALK, "smoothness", "skipped"),
        ("x + 3 * dt * rng.normal(size=x.shape)", "step", "fail"),
        ("x / 2 + rng.normal(size=x.shape)", "step", "skipped"),
        ("x + np.random.normal(size=x.shape)", "repeatable", "fail"),
    ],
)
def test_the_checks_judge_its_draws(keys, result, check, verdict, cli, tmp_path):
    model = [f"model.{name}={value}" for name, value in keys(result)["model"].items()][1:]
    given = ["model=python", *model, "obs.interval=1", "task=check", "hydra.run.dir=run"]
    cli(*given, status=3 if verdict == "fail" else 0)
    assert daexp.load(tmp_path / "run").metrics["checks"][check]["verdict"] == verdict
