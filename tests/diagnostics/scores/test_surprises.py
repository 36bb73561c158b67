"""A value that the forecast could not have given is named, and a merely rare one is not."""

import numpy as np
import pytest

import daexp
from daexp.config.catalog import choices

CALM = [f"{value:.2f}" for value in 5 + np.random.default_rng(1).normal(0, 0.1, 12)]


@pytest.fixture
def warned(tmp_path):
    def run(values, *keys, times=None):
        rows = zip(times or range(len(values)), values, strict=True)
        (tmp_path / "c.csv").write_text("time,c\n" + "".join(f"{t},{v}\n" for t, v in rows))
        study = {
            "model": {"name": "equations", "rates": {"c": "0*c"}, "dt": 1},
            "prior": {"mean": 5, "std": 0.2},
            "obs": {"name": "file", "path": tmp_path / "c.csv"},
        }
        metrics = daexp.run(study, *keys).metrics
        assert metrics["status"] == "ok"
        return " ".join(text for text in metrics["warnings"] if text.startswith("The value"))

    return run


def spoiled(value, row=7):
    return [*CALM[:row], value, *CALM[row + 1 :]]


@pytest.mark.parametrize(
    "method",
    [m for m in choices("method") if m not in ("python", "letkf", "lnetf", "cressman")],
)
def test_every_method_names_a_wild_value_and_no_other(warned, method):
    keys = (f"method={method}", "obs.std=0.1", "model.noise_std=0.02")
    keys += ("method.levels=3",) if method in ("pamc", "pahmc") else ()
    assert not warned(CALM, *keys)
    assert "c = 50 at time 7 misses its prediction" in warned(spoiled(50), *keys)


def test_the_row_has_its_date_whatever_is_stored(warned):
    days = [f"2021-03-{day:02}" for day in range(1, 13)]
    keys = ("method=kf", "obs.std=0.1", "output.observations=none", "output.every=5")
    assert "c = 9 on 2021-03-08 misses" in warned(spoiled(9), *keys, times=days)


def test_the_miss_is_in_stds_of_forecast_and_error_together(warned):
    said = warned([25], "method=kf", "prior.std=0.3", "obs.std=0.4")
    assert "misses its prediction of 5 by 40 standard deviations" in said


def test_a_wide_prior_does_not_hide_a_value_from_a_smoother(warned):
    assert "c = 15 at time 7" in warned(spoiled(15), "method=es", "prior.std=100", "obs.std=0.1")


def test_a_rejected_value_is_not_named_again(warned):
    assert not warned(spoiled(50), "method=kf", "obs.std=0.1", "obs.reject=5")


@pytest.mark.parametrize(("law", "value"), [("poisson", 3), ("bernoulli", 1)])
def test_an_impossible_count_is_named_and_a_rare_one_is_not(warned, law, value):
    keys = ("method=pf", f"obs.distribution={law}", "prior.std=0")
    assert f"c = {value} at time 1" in warned([0, value, 0], *keys, "prior.mean=0")
    assert not warned([0] * 50 + [1], *keys, "prior.mean=0.0005")  # 45 stds, once in 40 such runs.


def test_heavy_tails_allow_more(warned):
    keys = ("method=pf", "obs.distribution=student_t", "obs.dof=2.2", "obs.std=0.1")
    long = CALM * 10
    assert not warned([*long, 9], *keys)
    assert "c = 5000 at time 120" in warned([*long, 5000], *keys)


@pytest.mark.parametrize("method", ["etkf", "ekf", "pf", "var3d", "es"])
def test_a_lognormal_prediction_of_zero_is_named(warned, method):
    keys = (f"method={method}", "obs.distribution=lognormal", "obs.std=30", "prior.mean=0")
    said = warned([2], *keys, "prior.std=0")
    assert "c = 2 at time 0 meets a prediction of zero" in said


def test_a_few_members_at_zero_spoil_a_kalman_update_but_no_weights(warned):
    keys = ("obs.distribution=lognormal", "obs.std=0.5", "prior.mean=1", "prior.std=1")
    clipped = {"obs": {"columns": {"c": "max(c, 0)"}}, "method": {"members": 100}}
    assert "prediction of zero" in warned([2], "method=etkf", *keys, clipped)
    assert not warned([2], "method=pf", *keys, clipped)
