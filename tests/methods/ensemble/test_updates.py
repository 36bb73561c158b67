"""An update is a value, which moves any part of the state as it moves the whole."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daexp.methods.base import Problem
from daexp.methods.ensemble.denkf import DEnKF
from daexp.methods.ensemble.eakf import EAKF
from daexp.methods.ensemble.enkf import EnKF
from daexp.methods.ensemble.enkf_n import EnKFN
from daexp.methods.ensemble.estkf import ESTKF
from daexp.methods.ensemble.etkf import ETKF
from daexp.methods.ensemble.inflation import Relaxed
from daexp.methods.ensemble.letkf import LETKF
from daexp.methods.ensemble.qpens import QPEns
from daexp.methods.ensemble.rhf import RHF
from daexp.methods.ensemble.vlkf import VLKF
from daexp.methods.localization import Localization
from daexp.models.builtin.lorenz96 import Lorenz96
from daexp.models.prior import Prior
from daexp.numerics.arrays import split_mean
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.operators import Selection

FILTERS = [
    *[(cls, None) for cls in (ETKF, ESTKF, EnKF, DEnKF, EnKFN, EAKF, RHF)],
    *[(cls, kind) for cls in (EnKF, DEnKF) for kind in ("covariance", "observation", "regulated")],
    *[(LETKF, "observation"), (LETKF, "regulated"), (EAKF, "covariance"), (RHF, "covariance")],
]


def solved(cls, kind=None, size=90, count=25, std=1.0, **keys):
    """Return the method and its update, on a ring whose last variable is made global."""
    if kind:
        keys["localization"] = Localization(radius=7, kind=kind)
    method, model, rng = (
        cls(members=12, **keys),
        Lorenz96(size=size, dt=0.05, params={"F": 8.0}).alone,
        np.random.default_rng(0),
    )
    model.layout.positions = np.append(np.arange(size - 1), np.nan)[:, None]
    method.start(Problem(model, Prior(np.zeros(size), rng.uniform(0.5, 2, size)), 0, 0.05), rng)
    operator = Selection(model.layout, rng.permutation(60)[:count])
    errors = GaussianErrors(np.full(count, std))
    observations = Observations(0, 3 * rng.normal(size=count), operator, errors)
    _, innovation = method.confront(observations, *split_mean(method.ensemble))
    return method, method.solve(innovation)


@pytest.mark.parametrize(("count", "std"), [(25, 4), (3, 1), (25, 1e-4)])
@pytest.mark.parametrize(("cls", "kind"), FILTERS)
def test_the_parts_equal_the_whole(cls, kind, count, std):
    method, plain = solved(cls, kind, count=count, std=std)
    members, draws = method.ensemble, method.rng.bit_generator.state
    members.flags.writeable = False
    parts = [*np.array_split(np.random.default_rng(1).permutation(90), 3), np.arange(70, 80), [89]]
    # A local series is cut off at 1e-8, by a bound that depends on the tile.
    tolerance = 1e-7 if kind in ("observation", "regulated") else 1e-9
    for update in (plain, Relaxed(plain, 0.3)):
        whole, sent = update.apply(members), pickle.loads(pickle.dumps(update))
        assert np.abs(whole - members).max() > 0.1
        assert_array_equal(update.apply(members), whole)
        for where in map(np.array, parts):
            assert_allclose(sent.apply(members[:, where], where), whole[:, where], atol=tolerance)
    assert method.rng.bit_generator.state == draws


@pytest.mark.parametrize(("cls", "kind"), FILTERS)
def test_an_update_holds_no_ensemble(cls, kind):
    method, update = solved(cls, kind, size=2000)
    update.apply(method.ensemble)
    assert len(pickle.dumps(update)) < method.ensemble.nbytes / 4


@pytest.mark.parametrize(
    ("cls", "keys"), [(QPEns, {}), (VLKF, {}), (DEnKF, {"precision_penalty": 0.5})]
)
def test_an_analysis_that_couples_variables_refuses_a_part(cls, keys):
    method, update = solved(cls, **keys)
    with pytest.raises(ValueError, match="whole state"):
        update.apply(method.ensemble[:, :5], np.arange(5))
