import numpy as np
import pytest
from scipy import stats

from daexp.sweeps.pairing import data_of
from daexp.sweeps.statistics import gap_between, mean_and_error


def by_seed(values):
    return dict(enumerate(values))


def test_means_and_tests_agree_with_scipy():
    first, second = np.random.default_rng(0).normal([[0], [1]], [[1], [2]], (2, 7))
    assert mean_and_error(first) == pytest.approx((first.mean(), stats.sem(first)))
    paired = gap_between(by_seed(first), by_seed(second[:5]), same_data=True, rivals=1)
    assert paired.p == pytest.approx(stats.ttest_rel(first[:5], second[:5]).pvalue)
    apart = gap_between(by_seed(first), by_seed(second[:5]), same_data=False, rivals=1)
    assert apart.p == pytest.approx(stats.ttest_ind(first, second[:5], equal_var=False).pvalue)
    assert (paired.paired, apart.paired) == (True, False)


def test_one_seed_gives_no_verdict_and_a_tie_no_winner():
    assert gap_between({1: 0.1}, {1: 9.0}, same_data=True, rivals=1).p is None
    tie = {1: 0.1, 2: 0.3}
    assert not gap_between(tie, tie, same_data=True, rivals=1).is_clear


def test_the_luckiest_of_many_equals_is_seldom_ahead_of_a_given_one():
    rng, claims = np.random.default_rng(1), 0
    for scores in rng.normal(size=(1000, 12, 5)):
        best = by_seed(scores[scores.mean(axis=1).argmin()])
        claims += gap_between(best, by_seed(scores[0]), same_data=True, rivals=11).is_clear
    assert claims < 50


@pytest.mark.parametrize(
    ("shared", "change", "same"),
    [
        ({}, {"method.members": 5}, True),
        ({}, {"obs.std": 2}, False),
        ({"truth.obs_std": 1}, {"obs.std": 2}, True),
        ({}, {"model.params.F": 9}, False),
        ({"truth.params.F": 8}, {"model.params.F": 9}, True),
        ({}, {"prior.std": 3}, False),
        ({}, {"run.cycles": 3}, False),
        ({"obs": "file"}, {"obs.std": 2, "model.params.F": 9}, True),
        ({"obs": "file"}, {"obs.path": "other.csv"}, False),
    ],
)
def test_which_settings_change_the_data(shared, change, same):
    base = {"obs": "regular", "obs.std": 1, "model.params.F": 8, "prior.std": 1} | shared
    assert (data_of(base) == data_of(base | change)) is same
