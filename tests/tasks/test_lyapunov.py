import numpy as np
import pytest

import daexp
from daexp.tasks.lyapunov.exponents import kaplan_yorke, mean_rates
from daexp.tasks.running.pacing import Pacer


def spectrum(*keys):
    return daexp.run("task=lyapunov", *keys).metrics


def test_lorenz63_has_its_published_spectrum():
    metrics = spectrum("model=lorenz63")
    assert metrics["exponents"] == pytest.approx([0.906, 0, -14.572], abs=0.04)
    assert metrics["sum"] == pytest.approx(-41 / 3, abs=1e-3)
    assert metrics["kaplan_yorke_dimension"] == pytest.approx(2.062, abs=0.005)


def test_lorenz96_has_its_published_spectrum():
    metrics = spectrum()
    assert metrics["leading"] == pytest.approx(1.69, abs=0.12)
    assert metrics["sum"] == pytest.approx(-40, abs=0.02)
    assert metrics["kaplan_yorke_dimension"] == pytest.approx(27.1, abs=0.4)


def test_a_linear_map_gives_the_logarithms_of_its_eigenvalues_even_if_it_grows():
    keys = ("model=linear", "model.matrix=[[0.25,1],[0,2]]", "model.dt=1", "task.duration=2000")
    assert spectrum(*keys)["exponents"] == pytest.approx(np.log([2, 0.25]))


def test_a_users_map_in_small_units(tmp_path):
    path = tmp_path / "henon.py"
    path.write_text("def step(x, t, dt):\n    return [1e-9 - 1.4e9 * x[0]**2 + x[1], 0.3 * x[0]]\n")
    keys = ("model=python", f"model.path={path}", "model.size=2", "model.dt=1")
    metrics = spectrum(*keys, "prior.mean=1e-10", "prior.std=1e-11", "task.duration=4000")
    assert metrics["leading"] == pytest.approx(0.419, abs=0.02)
    assert metrics["sum"] == pytest.approx(np.log(0.3), abs=1e-6)


def test_too_few_exponents_give_no_dimension_and_too_many_are_refused(cli):
    metrics = spectrum("task.count=2", "task.duration=20")
    assert len(metrics["exponents"]) == 2
    assert metrics["kaplan_yorke_dimension"] is None
    assert "task.count" in metrics["warnings"][0]
    assert "at most 40" in cli("task=lyapunov", "task.count=41", status=2).err
    assert "no effect" in cli("task=lyapunov", "method=etkf", status=2).err


def test_kaplan_yorke():
    assert kaplan_yorke(np.array([1, 0, -4.0]), 3) == 2.25
    assert kaplan_yorke(np.array([-1, -4.0]), 2) == 0
    assert kaplan_yorke(np.array([2, -1.0]), 2) == 2


def test_the_standard_error_is_that_of_a_mean():
    noise = np.random.default_rng(0).standard_normal((400, 300))
    assert mean_rates(noise, np.full(400, 2.0))[1].mean() == pytest.approx(0.025, rel=0.05)


def test_a_stopped_run_resumes_to_the_same_bits_and_is_drawn(cli, monkeypatch, tmp_path):
    keys = ("experiment=lorenz63_etkf", "task.duration=20")
    between_steps = Pacer.between_steps

    def stop_halfway(self, done, total):
        if done > total / 2:
            self._job.stop.signal_number = 2
        between_steps(self, done, total)

    with monkeypatch.context() as patch:
        patch.setattr(Pacer, "between_steps", stop_halfway)
        cli("task=lyapunov", *keys, "hydra.run.dir=run", status=130)
    cli("resume", "run")
    assert daexp.load(tmp_path / "run").metrics["exponents"] == spectrum(*keys)["exponents"]
    cli("plot", "run")
    assert {path.stem for path in (tmp_path / "run/plots").iterdir()} == {"spectrum", "convergence"}


def test_a_study_file_yields_to_the_task_but_typed_keys_do_not(cli, tmp_path):
    text = "model: lorenz63\nmethod: {name: etkf, members: 9}\nobs: {std: 2}\nrun: {cycles: 5}\n"
    (tmp_path / "study.yaml").write_text(text)
    keys = ("study.yaml", "task=lyapunov", "task.duration=5")
    assert "of all 3" in cli(*keys).out
    for typed in ("run.cycles=5", "method=etkf", "method.members=9"):
        assert "no effect" in cli(*keys, typed, status=2).err
    (tmp_path / "study.yaml").write_text(text + "task: lyapunov\n")
    assert "no effect" in cli("study.yaml", status=2).err


def test_a_model_that_takes_any_step_is_followed_in_units_of_time():
    metrics = spectrum("experiment=nile", "task.duration=100")
    assert (metrics["exponents"], metrics["duration"]) == ([0], 100)


def test_a_start_that_is_no_time_is_refused():
    with pytest.raises(daexp.InputError, match="neither a number nor a clear date"):
        spectrum("run.start=noon")
