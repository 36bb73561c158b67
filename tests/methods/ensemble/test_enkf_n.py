from types import SimpleNamespace

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

from daexp.methods.base import Problem
from daexp.methods.ensemble.enkf_n import EnKFN
from daexp.methods.innovation import Innovation
from daexp.models.builtin.linear import Linear
from daexp.models.prior import Prior
from daexp.numerics.gram import gram_of


@pytest.mark.parametrize(("members", "count"), [(4, 6), (24, 40), (24, 5)])
@pytest.mark.parametrize("size", [1e-3, 0.3, 1, 7, 3000])
def test_the_factor_solves_its_equation_and_inflates_an_etkf(members, count, size):
    rng = np.random.default_rng(0)
    root = reference.ensemble_root(members, count, rng)
    observed, vector = size * root, (1 + size) * rng.normal(size=count)
    method, prior = EnKFN(members=members), Prior(np.zeros(count), np.ones(count))
    method.start(Problem(Linear(matrix=1, size=count, dt=1).alone, prior, 0, 1), rng)
    observations = SimpleNamespace(operator=SimpleNamespace(is_linear=True))
    update = method.solve(Innovation(observations, observed, vector, gram=gram_of(observed)))
    factor, scale = update.inflation, np.sqrt(members - 1)
    weights = np.linalg.solve(
        np.eye(members) / factor**2 + observed @ observed.T, observed @ vector
    )
    level = 1 - 1 / members**2 + weights @ weights / members
    assert factor**2 == pytest.approx(np.clip(level, 1, 9), rel=1e-6)
    mean, matrix = reference.transform(factor * observed, vector)
    assert_allclose(update.apply(scale * root), factor * (mean + scale * matrix) @ root, atol=1e-6)
