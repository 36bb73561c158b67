from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, signal, stats

import daexp
from daexp.diagnostics.estimates import Moments, Sample, Steps
from daexp.diagnostics.scores.averages import standard_error
from daexp.diagnostics.scores.observations import score_observations
from daexp.diagnostics.scores.states import score_states
from daexp.models.layout import Field, Layout
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.operators import Selection


@pytest.mark.parametrize("members", [2, 3, 20])
def test_ensemble_scores_follow_their_definitions(members):
    rng = np.random.default_rng(0)
    ensemble, truth = rng.normal(1e6, 1, (members, 30)), rng.normal(1e6, 2, 30)
    scores = score_states([Sample(ensemble)], truth[None])
    assert_allclose(scores.mean[0], ensemble.mean(axis=0), rtol=1e-14)
    assert_allclose(scores.spread[0], ensemble.std(axis=0, ddof=1))
    assert_array_equal(scores.rank[0], (ensemble < truth).sum(axis=0))
    # The CRPS integrates the squared gap between two step functions.
    knots = np.sort(np.vstack([ensemble, truth]), axis=0)
    gap = (ensemble[:, None] <= knots[:-1]).mean(axis=0) - (truth <= knots[:-1])
    assert_allclose(scores.crps[0], (gap**2 * np.diff(knots, axis=0)).sum(axis=0))


@pytest.mark.parametrize("truth", [-9.0, 1.0, 2.5])
def test_gaussian_crps_is_its_integral(truth):
    law = stats.norm(1, 2)
    wanted = integrate.quad(lambda x: law.cdf(x) ** 2, -30, truth)[0]
    wanted += integrate.quad(lambda x: law.sf(x) ** 2, truth, 30)[0]
    scores = score_states([Moments(np.ones(2), np.array([2.0, 0.0]))], np.full((1, 2), truth))
    assert_allclose(scores.crps[0], [wanted, abs(truth - 1)])


@pytest.mark.parametrize("kind", [Sample, Moments])
def test_ranks_are_flat_only_if_the_spread_is_right(kind):
    rng, size = np.random.default_rng(0), 10_000
    parts = [rng.standard_normal((9, size))] if kind is Sample else [np.zeros(size), np.ones(size)]
    fair, narrow = (score_states([kind(*parts)], rng.normal(0, s, (1, size))) for s in (1, 2))
    counts = np.bincount(fair.rank[0])
    assert len(counts) == fair.ranks and stats.chisquare(counts).pvalue > 1e-4
    assert np.bincount(narrow.rank[0])[[0, -1]].min() > 1.5 * counts.mean()


@pytest.mark.parametrize(
    "shape", [(2, 1), (7, 3), (41, 40), (8192, 1), (8193, 1), (9001, 2), (3, 4097)]
)
def test_scores_ignore_how_cycles_are_cut_in_blocks(shape):
    rng = np.random.default_rng(0)
    samples = [Sample(rng.standard_normal(shape)) for _ in range(9)]
    truth = rng.standard_normal((9, shape[1]))
    whole = score_states(samples, truth)
    parts = [score_states(samples[a:b], truth[a:b]) for a, b in pairwise([0, 1, 4, 9])]
    for name in ("mean", "spread", "crps", "rank"):
        assert_array_equal(np.vstack([getattr(p, name) for p in parts]), getattr(whole, name))


def test_innovation_scores_leave_out_missing_values():
    operator = Selection(Layout(Field("x", (3,))), np.arange(3))
    errors = GaussianErrors(np.array([1.0, 5.0, 2.0]))
    values = [np.array([3, np.nan, -1]), np.full(3, np.nan)]
    table, scores = score_observations(
        ObservationBlock.of(
            [Observations(t, row, operator, errors) for t, row in enumerate(values)]
        ),
        Steps((), (), np.ravel(values), np.tile([3.0, 1.0, 12.0], 2), np.zeros(2)),
        np.zeros((2, 3)),
    )
    assert table["status"].tolist() == [b"used", b"missing", b"used"] + [b"missing"] * 3
    assert_allclose(scores["innovation_mean"], [1, np.nan])
    assert_allclose(scores["innovation_rms"], [np.sqrt(5), np.nan])
    assert_allclose(scores["innovation_ratio"], [(9 / 4 + 1 / 16) / 2, np.nan])


@pytest.mark.parametrize("memory", [0, 0.5, 0.95])
def test_standard_error_of_an_autoregression(memory):
    noise = np.random.default_rng(0).standard_normal((30, 5000))
    found = [standard_error(series) for series in 7 + signal.lfilter([1], [1, -memory], noise)]
    assert np.mean(found) == pytest.approx(1 / (1 - memory) / np.sqrt(5000), rel=0.1)


def test_standard_error_of_degenerate_series():
    assert standard_error(np.ones(1)) is None
    assert standard_error(np.ones(50)) == 0


def test_metrics_follow_from_the_stored_fields():
    result = daexp.run("run.cycles=150", "run.burn_in=70", "output.ensemble=true")
    truth, ensemble = result["truth/state"][70:], result["analysis/ensemble"][70:]
    wanted = {
        "rmse_analysis": np.sqrt(((ensemble.mean(axis=1) - truth) ** 2).mean(axis=1)).mean(),
        "spread": np.sqrt(ensemble.var(axis=1, ddof=1).mean(axis=1)).mean(),
        "variability": np.sqrt(truth.var(axis=0).mean()),
    }
    assert {name: result.metrics[name] for name in wanted} == pytest.approx(wanted)
    ranks = (ensemble < truth[:, None]).sum(axis=1).ravel()
    assert_array_equal(result["diagnostics/rank_histogram"], np.bincount(ranks, minlength=41))


def test_weights_score_as_repeated_members_do():

    rng = np.random.default_rng(0)
    members, truth, copies = (
        rng.normal(size=(5, 3)),
        rng.normal(size=(1, 3)),
        np.array([1, 4, 0, 2, 3]),
    )
    weighted = score_states([Sample(members, copies / 10)], truth)
    repeated = score_states([Sample(np.repeat(members, copies, axis=0))], truth)
    np.testing.assert_allclose(weighted.mean, repeated.mean)
    np.testing.assert_allclose(weighted.crps, repeated.crps)
    np.testing.assert_allclose(weighted.spread**2, repeated.spread**2 * 9 / 10)
