import numpy as np
import pytest

from daexp.methods.ensemble.enkf_n import _Weights
from daexp.methods.innovation import Innovation
from daexp.numerics.gram import gram_of


@pytest.mark.parametrize("shape", [(2, 3), (24, 40), (24, 5)])
@pytest.mark.parametrize("norm", [1e-6, 0.3, 0.8, 1.6, 50])
def test_the_weights_have_the_length_that_a_dense_solve_gives(shape, norm):
    rng = np.random.default_rng(0)
    seen, departure = rng.normal(size=shape), rng.normal(size=shape[1])
    seen *= np.sqrt(norm / np.linalg.norm(seen @ seen.T))
    weights = _Weights(Innovation(None, seen, departure, gram=gram_of(seen)))
    for scale in (1, 1.3, 2, 9):
        dense = np.linalg.solve(np.eye(shape[0]) / scale + seen @ seen.T, seen @ departure)
        assert weights.squared_length(scale) == pytest.approx(dense @ dense, rel=1e-6)
