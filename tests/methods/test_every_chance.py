"""Every kind of chance with every method and the tasks that draw."""

import pytest
from random_models import KINDS, keys_of

import daexp
from daexp.config import catalog

METHODS = sorted(set(catalog.choices("method")) - {"python", "free"})
ANNEALING = {"va", "pamc", "pahmc"}
NEED_A_GRID = {"cressman", "letkf", "lnetf"}
REFUSED = {
    "heads": {"kf", *ANNEALING},
    "heads and noise": {"kf", *ANNEALING},
    "equations": {"kf"},
    "covariance": ANNEALING,
    "expression": ANNEALING,
    "rng": {"kf", "ekf", "ukf", "var3d", "var4d", "oi", "nudging", "es", "esmda", "ienks"}
    | ANNEALING,
}
_free = {}


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        (kind, method)
        for kind in KINDS
        for method in METHODS
        if method in REFUSED[kind] or method not in ANNEALING | NEED_A_GRID
    ],
)
def test_a_pair_beats_the_free_run_or_warns_or_is_refused(kind, method, tmp_path):
    keys = keys_of(kind, tmp_path)
    if method in REFUSED[kind]:
        with pytest.raises(daexp.InputError, match=f"^method={method} .*Use method="):
            daexp.run(*keys, f"method={method}")
        return
    if kind not in _free:
        _free[kind] = daexp.run(*keys, "method=free").metrics["rmse_analysis"]
    metrics = daexp.run(*keys, f"method={method}").metrics
    assert metrics["status"] == "ok", metrics["error"]
    assert metrics["warnings"] or metrics["rmse_analysis"] < _free[kind]


@pytest.mark.parametrize("kind", KINDS)
def test_a_simulation_is_the_twin_s_truth_and_the_checks_pass(kind, tmp_path):
    keys = keys_of(kind, tmp_path)
    twin, alone = daexp.run(*keys, "method=free"), daexp.run(*keys, "task=simulate")
    assert (twin["truth/state"] == alone["truth/state"]).all()
    assert (twin["truth/state"] != daexp.run(*keys, "task=simulate", "seed=5")["truth/state"]).any()
    checks = daexp.run(*keys, "model.dt=0.05" if "heads" in kind else "seed=1", "task=check")
    assert checks.metrics["status"] == "ok"
