import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.models.derivatives.linearization import has_exact_adjoint, linearize
from daexp.models.own.python import PythonModel

PENDULUM = """
import math
import numpy as np

def tendency(x, t, k=2.0):
    return [x[1], -k * np.sin(x[0])]

def tendency_vjp(x, t, v, k):
    return {}
"""
RIGHT, WRONG = "[-k * np.cos(x[0]) * v[1], v[0]]", "[v[1], -k * np.cos(x[0]) * v[0]]"


def write(folder, product, more=""):
    (folder / "own.py").write_text(PENDULUM.format(product) + more)
    return folder / "own.py"


def run(task, path):
    return daexp.run(f"task={task}", "model=python", f"model.path={path}", "model.size=2").metrics


@pytest.mark.parametrize("product", [RIGHT, RIGHT.replace("np.", "math.")])
@pytest.mark.parametrize("shape", [(2,), (3, 2)])
def test_the_adjoint_is_that_of_differences_for_one_state_or_many(tmp_path, product, shape):
    rng = np.random.default_rng(0)
    model = PythonModel(path=write(tmp_path, product), size=2, dt=0.1)
    states, gradients = rng.normal(size=shape), rng.normal(size=(3, 2))
    assert has_exact_adjoint(model.alone)
    found = linearize(model.alone, states, 0, 1, np.ones(2)).adjoint(gradients)
    del model.tendency_vjp
    assert_allclose(
        found, linearize(model.alone, states, 0, 1, np.ones(2)).adjoint(gradients), atol=1e-8
    )


@pytest.mark.parametrize(("product", "verdict"), [(RIGHT, "pass"), (WRONG, "fail")])
def test_check_and_sensitivity_tell_a_right_adjoint_from_a_wrong_one(tmp_path, product, verdict):
    path = write(tmp_path, product)
    assert run("check", path)["checks"]["adjoint"]["verdict"] == verdict
    assert bool(run("sensitivity", path)["warnings"]) == (verdict == "fail")


def test_a_wrong_length_is_refused(tmp_path):
    with pytest.raises(daexp.InputError, match=r"tendency_vjp .* returned 1 values\. Return 2"):
        run("sensitivity", write(tmp_path, "v[0]"))


def test_beside_a_step_it_is_said_to_be_unused(tmp_path):
    metrics = run("sensitivity", write(tmp_path, RIGHT, "def step(x, t, dt):\n    return x / 2\n"))
    assert not metrics["exact"]
    assert any("tendency_vjp gives no gradients" in note for note in metrics["notes"])
