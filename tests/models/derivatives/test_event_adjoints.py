"""The exact adjoint through doses, resets, means and inputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.models.derivatives.linearization import has_exact_adjoint, linearize
from daexp.tasks.setup.experiment import Experiment

TABLE = (
    "t,x,y,r,s,amt\n0,,,28,10,1\n0.03,1,,26,9,\n0.045,,,29,11,2\n0.07,2,1,27,10,\n0.1,3,1,28,9,\n"
)
UNCERTAIN = {"column": "r", "holds": "before", "relative_std": 0.1}
CASES = {
    "jumps": {"model": {"reset": ["y"]}, "obs": {"doses": {"z": "amt"}}},
    "ramp": {"obs": {"inputs": {"rho": {"column": "r", "holds": "linear"}}}},
    "means": {"obs": {"time_mean": ["x", "y"]}},
    "all": {
        "model": {"reset": ["y"]},
        "obs": {
            "doses": {"z": "amt"},
            "time_mean": ["y"],
            "inputs": {"rho": UNCERTAIN, "sigma": "s"},
        },
        "estimate": {"sigma": {"std": 1, "timescale": 1, "bounds": [0, None]}, "beta": {"std": 1}},
    },
}


@pytest.mark.parametrize("case", CASES)
def test_tangent_is_the_derivative_and_adjoint_its_transpose(case, tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    request, rng = Request({"model": "lorenz63", "obs": "file"}), np.random.default_rng(0)
    request.give(("obs", "path"), "table.csv", tmp_path)
    request.give((), CASES[case])
    problem = Experiment(resolve(request)).problem()
    model, scale = problem.model, np.ones(problem.model.layout.size)
    assert has_exact_adjoint(model)
    state = problem.prior.sample(1, rng)[0]
    directions, gradients = rng.normal(size=(2, 3, len(state)))
    about = linearize(model, state, 0.01, 0.09, scale)
    assert_allclose(about.forecast, model.advance(state, 0.01, 0.09), rtol=1e-12, atol=1e-12)
    ahead, behind = (model.advance(state + h * directions, 0.01, 0.09) for h in (1e-5, -1e-5))
    assert_allclose(about.tangent(directions), (ahead - behind) / 2e-5, atol=1e-7)
    products = np.vecdot(about.tangent(directions), gradients)
    assert_allclose(np.vecdot(directions, about.adjoint(gradients)), products, rtol=1e-12)
