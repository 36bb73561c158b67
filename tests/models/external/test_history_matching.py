"""A program with an input deck, which is called once for the whole record."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.methods.smoothers.by_correlation import correlated_increments
from daexp.numerics.kalman_update import kalman_increments

PROGRAM = """\
import json, sys
deck = json.load(open("deck.json"))
open(deck["log"], "a").write("called\\n")
if deck["a"] > deck["most"]:
    sys.exit("too high")
extra = sum(map(float, open(sys.argv[2]))) if sys.argv[2:] else 0
rows = [f"2024-03-{1 + t:02},{deck['a'] + deck['b'] * t + extra}" for t in range(0, 10, 2)]
open(sys.argv[1], "w").write("\\n".join(["date,flow", *rows]))
"""
DAYS, FLOWS = np.array([0, 1, 4, 7]), np.array([1.1, 1.4, 3.2, 4.4])
ROWS = {"date": np.datetime64("2024-03-01") + DAYS, "flow": FLOWS}


def keys(folder, most=99, *words):
    (deck := folder / "deck").mkdir()
    (deck / "line.py").write_text(PROGRAM)
    template = f'{{"a": {{a}}, "b": {{b}}, "most": {most}, "log": "{folder}/calls", "x": "{{no}}"}}'
    (deck / "deck.json.tpl").write_text(template)
    command = [sys.executable, "-S", "line.py", "{output}", *words]
    return {
        "model": {"name": "external", "folder": deck, "command": command, "writes": "observations"},
        "method": {"name": "esmda", "iterations": 2},
        "obs.std": 0.1,
        "estimate": {"a": {"mean": 0, "std": 2}, "b": {"mean": 0, "std": 1}},
    }


def test_a_line_is_matched_with_one_call_for_each_member_and_step(tmp_path):
    more = ("method.members=10", "run.forecast=1")
    result = daexp.run(keys(tmp_path), *more, observations=ROWS)
    b, a = (result[f"final/parameters/{name}"] for name in "ba")
    assert_allclose([b.mean(), a.mean()], np.polyfit(DAYS, FLOWS, 1), atol=0.02)
    assert_allclose(result["analysis/mean"][:, 0], a.mean() + b.mean() * DAYS)
    assert result["prediction/mean"][-1, 0] == pytest.approx(a.mean() + 8 * b.mean())
    assert (tmp_path / "calls").read_text().count("called") == 30
    assert sorted(path.name for path in (tmp_path / "deck").iterdir()) == [
        "deck.json.tpl",
        "line.py",
    ]


def test_a_member_that_fails_is_left_out_and_its_deck_is_kept(tmp_path):
    result = daexp.run(
        keys(tmp_path, 2), "method.members=12", observations=ROWS, folder=tmp_path / "run"
    )
    assert result.metrics["status"] == "ok" and result.metrics["members"]["crashed"] > 0
    assert '"x": "{no}"' in next(tmp_path.glob("run/failed/*/deck.json")).read_text()


def test_fields_are_unknowns_too_and_are_written_back(tmp_path):
    first = np.random.default_rng(0).standard_normal((8, 3))
    np.save(tmp_path / "first.npy", first)
    files = {"prior.path": tmp_path / "first.npy", "output.members": "last.npy"}
    known = keys(tmp_path, 99, "{input}") | {"estimate": {}, "model.params": {"a": 0, "b": 0.5}}
    daexp.run(known, files, observations=ROWS, folder=tmp_path / "run")
    sums = np.load(tmp_path / "run/last.npy").sum(axis=1)
    assert sums.mean() == pytest.approx((FLOWS - 0.5 * DAYS).mean(), abs=0.01) and sums.std() < 0.15


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ({"estimate.c": {"mean": 1, "std": 1}}, "estimate.c is used by neither"),
        ("estimate.a.timescale=2", "cannot vary"),
        ("prior.std=1", "has no effect"),
    ],
    ids=str,
)
def test_what_one_call_cannot_honour_is_refused(tmp_path, word, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run(keys(tmp_path), word, observations=ROWS)


def test_a_table_that_ends_too_soon_is_a_failure(tmp_path):
    metrics = daexp.run(
        keys(tmp_path), "method.members=3", "run.forecast=5", observations=ROWS
    ).metrics
    assert (
        metrics["status"] == "diverged" and "for all of the times from 0 to 12" in metrics["error"]
    )


def test_each_unknown_gets_the_update_of_the_values_that_it_keeps():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((20, 30))
    root -= root.mean(axis=0)
    observed = np.hstack([root[:, :10], root[:, [3] * 25]]) + 0.3 * rng.standard_normal((20, 35))
    observed -= observed.mean(axis=0)
    misses = rng.standard_normal((20, 35))
    found = correlated_increments(root, observed, misses)
    kept = np.abs(np.corrcoef(root.T, observed.T)[:30, 30:]) > np.tanh(3 / 17**0.5)
    for column, own in enumerate(kept):
        expected = (
            kalman_increments(root[:, [column]], observed[:, own], misses[:, own])
            if own.any()
            else 0
        )
        assert_allclose(found[:, [column]], expected, atol=1e-10)
    assert kept.sum(axis=1).max() > 20 and not kept.any(axis=1).all()


def test_localizing_by_correlation_saves_a_small_ensemble():
    twin = ({"model": {"name": "linear", "matrix": 1, "size": 200, "noise_std": 0}}, "run.cycles=1")
    twin += ("obs.variables=x", "obs.std=0.3", "prior.std=1", "method=esmda", "method.members=40")
    plain, local = (
        daexp.run(*twin, "method.iterations=4", *more).metrics
        for more in ([], ["method.localization.kind=correlation"])
    )
    assert (
        local["rmse_analysis"] < 0.4 < 0.7 < plain["rmse_analysis"]
    )  # The exact posterior's is 0.29.


@pytest.mark.parametrize("task", ["check", "fit"])
def test_the_program_is_checked_and_fitted(tmp_path, task):
    own = keys(tmp_path) | {"task": task}
    if task == "fit":
        del own["method"]
        own |= {"task": {"name": "fit", "starts": 1, "profiles": False}}
        own |= {"estimate": {"a": {"mean": 0.5}}, "model.params.b": 0.5}
    metrics = daexp.run(own, observations=ROWS).metrics
    assert metrics["status"] == "ok", metrics["error"]
    if task == "fit":
        assert metrics["parameters"]["a"]["mean"] == pytest.approx(
            (FLOWS - 0.5 * DAYS).mean(), 1e-4
        )


def test_a_member_that_fails_in_the_last_run_keeps_its_place(tmp_path):
    """No observation depends on the second column, which therefore tells the members apart."""
    first = np.column_stack([np.tile([1.0, -1], 5), np.repeat(np.arange(5.0), 2)])
    np.save(tmp_path / "first.npy", first)
    known = keys(tmp_path, 99, "{input}", "{member}")
    program = PROGRAM.replace(
        "sum(map(float, open(sys.argv[2])))", "float(next(open(sys.argv[2])))"
    )
    fails = 'if sys.argv[3] == "2" and len(open(deck["log"]).readlines()) > 10: sys.exit(1)\n'
    (tmp_path / "deck/line.py").write_text(program + fails)
    known |= {"estimate": {}, "model.params": {"a": 0, "b": 0.5}, "method": "es"}
    files = {"prior.path": tmp_path / "first.npy", "output.members": "last.npy"}
    result = daexp.run(known, files, observations=ROWS, folder=tmp_path / "run")
    last = np.load(tmp_path / "run/last.npy")
    assert_allclose(np.delete(last[:, 1], 2), np.delete(first[:, 1], 2), atol=1e-9)
    assert last[2, 0] == pytest.approx((FLOWS - 0.5 * DAYS).mean(), abs=0.2)
    assert any("members [2]" in warning for warning in result.metrics["warnings"])


def test_a_path_into_the_deck_leads_to_the_filled_copy(tmp_path):
    known, deck = keys(tmp_path), tmp_path / "deck"
    (deck / "line.py").write_text(PROGRAM.replace('"deck.json"', "sys.argv.pop()"))
    (deck / "deck.json").write_text('{"a": 0, "b": 0, "most": 9, "log": "calls"}')
    known["model"]["command"].append(str(deck / "deck.json"))
    result = daexp.run(known, "method.members=6", observations=ROWS)
    slope = np.polyfit(DAYS, FLOWS, 1)[0]
    assert result["final/parameters/b"].mean() == pytest.approx(slope, abs=0.02)


def test_a_file_that_hides_a_template_and_a_run_inside_the_deck_are_refused(tmp_path):
    known = keys(tmp_path)
    with pytest.raises(daexp.InputError, match=r"hydra\.run\.dir lies in model\.folder"):
        daexp.run(known, observations=ROWS, folder=tmp_path / "deck/run")
    (tmp_path / "deck.json").touch()
    known["model"]["command"].append(str(tmp_path / "deck.json"))
    with pytest.raises(daexp.InputError, match="template makes"):
        daexp.run(known, observations=ROWS)
