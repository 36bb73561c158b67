import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import daexp
from daexp.methods.python import ObservationView
from daexp.models.layout import Field, Layout
from daexp.numerics.grid import RegularGrid
from daexp.observations.batch import Observations
from daexp.observations.error_laws import CorrelatedErrors
from daexp.observations.operators import Selection


def run(tmp_path, body, *keys):
    path = tmp_path / "mine.py"
    path.write_text(f"def analyse(ensemble, observations, rng):\n    {body}\n")
    return daexp.run({"method": {"name": "python", "path": str(path)}}, "run.cycles=5", *keys)


def test_view_gives_the_errors_law_and_cannot_change_the_data():
    operator = Selection(Layout(Field("x", RegularGrid([3], 2))), np.array([0, 2]))
    errors = CorrelatedErrors(np.array([1.0, 2.0]), np.array([[1, 0.5], [0.5, 1]]))
    view = ObservationView(Observations(1.5, np.array([0.3, -1.0]), operator, errors))
    view.values[:] = 0
    assert (view.time, view.names, view.positions.tolist()) == (1.5, ["x0", "x2"], [[0], [4]])
    assert_allclose(view.covariance, [[1, 1], [1, 4]])
    members = np.random.default_rng(0).normal(size=(5, 3))
    expected = multivariate_normal([0.3, -1], [[1, 1], [1, 4]]).logpdf(members[:, [0, 2]])
    assert_allclose(view.log_likelihood(members), expected)


def test_a_change_in_place_leaves_the_forecast_alone_under_any_law(tmp_path):
    result = run(tmp_path, "ensemble += 1; return ensemble", "obs.distribution=student_t")
    assert_allclose(result["analysis/mean"] - result["forecast/mean"], 1)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("pass", "returned nothing"),
        ("return ensemble[0]", r"shape \(40,\)"),
        ("return observations.value", "line 2: AttributeError"),
    ],
)
def test_mistakes_are_explained(tmp_path, body, said):
    with pytest.raises(daexp.InputError, match=said):
        run(tmp_path, body)
