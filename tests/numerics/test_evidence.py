import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from daexp.numerics.evidence import evaluate, evidence
from daexp.numerics.gram import gram_of


def test_many_problems_together_are_each_the_gaussian_density():
    rng, entries, wanted = np.random.default_rng(0), [], []
    for rank, count in [(5, 9), (9, 5), (5, 5), (60, 70), (1, 1)] * 20:
        seen, departure = rng.normal(size=(rank, count)), rng.normal(size=count)
        entries.append(evidence(seen, departure, gram_of(seen), -count / 2 * np.log(2 * np.pi)))
        law = stats.multivariate_normal(cov=np.eye(count) + seen.T @ seen)
        wanted.append(law.logpdf(departure))
    assert_allclose(evaluate(entries), wanted, rtol=1e-10)
    assert_array_equal(evaluate(entries), [evaluate([entry])[0] for entry in entries])
