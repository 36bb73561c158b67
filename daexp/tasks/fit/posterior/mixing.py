"""Whether chains agree, and how many independent draws they are worth (Vehtari et al. 2021).

Draws are chain × draw. Both figures rest on ranks, so heavy tails and units do not matter.
"""

import math

import numpy as np

from daexp.numerics.arrays import Array


def r_hat(draws: Array) -> float:
    """√(variance of all / variance within half a chain); the worse of location and of width."""
    halves = _halves(draws)
    variances = [_variances(_scores(x)) for x in (halves, np.abs(halves - np.median(halves)))]
    return max(math.sqrt(whole / within) if within else math.inf for within, whole in variances)


def effective_size(draws: Array) -> float:
    """N / (1 + 2 Σ ρₖ), over pairs of lags while they stay positive and fall (Geyer 1992)."""
    scores = _scores(_halves(draws))
    (within, whole), length = _variances(scores), scores.shape[1]
    if not whole:
        return 1.0
    spectra = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectra.mean(axis=0))[:length] / length
    correlations = np.append(1, 1 - (within - covariances[1:]) / whole)
    pairs = correlations[: length - length % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _scores(draws: Array) -> Array:
    """Replace each draw by the normal quantile of its rank. Equal draws share theirs."""
    from scipy.special import ndtri

    _, kinds, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[kinds].reshape(draws.shape))


def _variances(chains: Array) -> tuple[float, float]:
    """Return the variance within a chain, and that of all together."""
    within = float(chains.var(axis=1, ddof=1).mean()) if np.ptp(chains, axis=1).any() else 0.0
    return within, float(chains.var(axis=1).mean() + chains.mean(axis=1).var(ddof=1))
