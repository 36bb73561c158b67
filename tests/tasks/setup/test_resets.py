"""`model.reset`: totals that return to 0 after each observation time."""

import numpy as np
import pytest

import daexp

COUNT = ("model=equations", "model.rates={rate:0,H:rate}", "model.reset=[H]", "prior.mean=[10,0]")


@pytest.fixture
def run(tmp_path):
    def on_table(text, *keys):
        (tmp_path / "table.csv").write_text(text)
        return daexp.run("obs=file", f"obs.path={tmp_path / 'table.csv'}", *COUNT, *keys)

    return on_table


def test_weekly_totals_give_the_exact_rate(run):
    keys = ("prior.std=[3,0]", "model.noise_std=[1,0]", "model.dt=0.01", "obs.std=2", "run.start=0")
    rate = run("t,H\n7,70\n14,84\n21,77\n", *keys, "method=kf").metrics["final"]["rate"]
    # The same in continuous time, from the covariances of a random walk's integrals.
    first = 7.0 * np.arange(3)
    with_rate = 7 * (9 + first + 3.5)
    totals = 7 * np.minimum.outer(with_rate, with_rate) + (4 - 7**3 / 6) * np.eye(3)
    gain = np.linalg.solve(totals, with_rate)
    assert rate["mean"] == pytest.approx(10 + gain @ [0, 14, 7], abs=2e-3)
    assert rate["std"] == pytest.approx(np.sqrt(30 - gain @ with_rate), abs=2e-3)
    assert (rate["mean"], rate["std"]) == pytest.approx((10.654, 1.469), abs=2e-3)


def test_a_total_restarts_after_a_missing_value_and_after_each_lead(run):
    keys = ("prior.std=0", "method=free", "run.start=0", "run.cycles=3", "run.forecast=4.5")
    result = run("t,H\n1,1\n2,\n4,1\n4.5,1\n20,1\n", *keys)
    np.testing.assert_allclose(result["analysis/mean"][:, 1], [10, 10, 20])
    np.testing.assert_allclose(result["prediction/mean"][1:, 1], [5, 10, 10, 10, 10])


def test_a_twin_s_truth_restarts_too():
    keys = ("prior.std=0", "method=free", "obs.interval=0.1", "run.cycles=30", "run.forecast=1")
    result = daexp.run(*COUNT, *keys, "run.start=0.3", "model.dt=0.03")
    for path in ("truth/state", "analysis/mean", "prediction/truth", "prediction/mean"):
        np.testing.assert_allclose(result[path][:, 1], 1)


def said(result, kind):
    return " ".join(result.metrics[kind])


KNOWN = ("prior.std=0", "method=free", "run.start=0", "obs.std=100")


def test_a_total_that_is_rarer_than_the_rows_earns_a_warning(run):
    def table(has_total):
        return "t,rate,H\n" + "".join(f"{t},10,{20 if has_total(t) else ''}\n" for t in range(1, 9))

    assert "H has a value only once in 2" in said(run(table(lambda t: t % 2), *KNOWN), "warnings")
    assert "only once" not in said(run(table(lambda t: t not in (3, 6)), *KNOWN), "warnings")


def test_a_total_over_an_absent_row_is_pointed_out(run):
    result = run("t,H\n1,10\n2,10\n4,20\n5,10\n", *KNOWN)
    assert "usual interval: 1, the first at time 4." in said(result, "notes")
    assert "usual interval" not in said(run("t,H\n1,10\n2,10\n3,\n4,10\n", *KNOWN), "notes")


@pytest.mark.parametrize(("length", "total"), [(10, 30), (14, 70)])
def test_a_last_lead_that_cuts_a_total_short_earns_a_warning(run, length, total):
    result = run("t,H\n7,70\n14,70\n", *KNOWN, f"run.forecast={length}")
    assert result["prediction/observed/mean"][-1, 0] == pytest.approx(total)
    assert ("totals cover 3 and not the usual 7" in said(result, "warnings")) == (total < 70)
