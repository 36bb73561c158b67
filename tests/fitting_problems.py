"""Calm models fitted to made-up records, with their exact posteriors by quadrature on a grid."""

from dataclasses import dataclass

import numpy as np


def _logistic(t, r, K):
    return (K / (1 + (K / 0.5 - 1) * np.exp(-r * t)))[..., None]


def _decay(t, k, source):
    return (source / k + (5 - source / k) * np.exp(-k * t))[..., None]


def _hunt(t, a, c):
    def rates(z):
        return np.array([(a - 0.5 * z[1]) * z[0], (0.25 * z[0] - c) * z[1]])

    z, path, h = np.array([4 + 0 * a, 1 + 0 * c]), [], (t[1, 0] - t[0, 0]) / 5
    for _ in t:
        for _ in range(5):
            k1 = rates(z)
            k2 = rates(z + h / 2 * k1)
            k3 = rates(z + h / 2 * k2)
            z = z + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(z + h * k3))
        path.append(z.T)
    return np.array(path)


@dataclass
class Problem:
    rates: dict
    start: list
    solution: object
    truth: dict
    priors: dict
    """The mean and std of each parameter's lognormal prior."""
    interval: float
    std: float

    def pose(self, folder, rows, seed):
        """Write a record. Return the keys that fit it, and each parameter's exact mean and std."""
        t = self.interval * np.arange(1, rows + 1)[:, None]
        clean = self.solution(t, *(np.array([value]) for value in self.truth.values()))[:, 0]
        data = clean + self.std * np.random.default_rng(seed).standard_normal(clean.shape)
        path, header = folder / f"record-{rows}-{seed}.csv", ",".join(["time", *self.rates])
        np.savetxt(path, np.hstack([t, data]), delimiter=",", header=header, comments="")
        model = {"rates": self.rates, "params": self.truth, "dt": self.interval / 2}
        keys = {
            "model": {"name": "equations", **model},
            "prior": {"mean": self.start, "std": 0},
            "obs": {"name": "file", "path": path, "std": self.std},
            "run": {"start": 0},
            "estimate": {
                name: {"mean": mean, "std": std, "bounds": [0, None]}
                for name, (mean, std) in self.priors.items()
            },
        }
        return keys, dict(zip(self.truth, self._posterior(t, data), strict=True))

    def _posterior(self, t, data):
        means, stds = np.array(list(self.priors.values())).T
        variances = np.log1p((stds / means) ** 2)
        centre, root = np.log(list(self.truth.values())), np.diag(np.sqrt(variances))
        axis = np.linspace(-7, 7, 57)
        grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        for _ in range(4):  # Each grid is laid along what the last one found.
            logs = centre + grid @ root
            with np.errstate(all="ignore"):
                misfits = (self.solution(t, *np.exp(logs).T) - data[:, None]) / self.std
                cost = np.nan_to_num((misfits**2).sum(axis=(0, 2)), nan=np.inf)
            cost += ((logs - np.log(means) + variances / 2) ** 2 / variances).sum(axis=1)
            weights = np.exp((cost.min() - cost) / 2)
            weights /= weights.sum()
            centre = weights @ logs
            covariance = (weights * (logs - centre).T) @ (logs - centre)
            root = np.linalg.cholesky(covariance + root.T @ root / 100).T
        mean = weights @ np.exp(logs)
        return zip(mean, np.sqrt(weights @ (np.exp(logs) - mean) ** 2), strict=True)


PROBLEMS = {
    "logistic": Problem(
        {"x": "r*x*(1 - x/K)"}, [0.5], _logistic,
        {"r": 0.5, "K": 10.0}, {"r": (0.4, 0.15), "K": (9, 2)}, 1.0, 0.4,
    ),
    "decay": Problem(
        {"x": "source - k*x"}, [5.0], _decay,
        {"k": 0.3, "source": 0.3}, {"k": (0.35, 0.1), "source": (0.4, 0.15)}, 0.5, 0.2,
    ),
    "hunt": Problem(
        {"prey": "(a - 0.5*hunter)*prey", "hunter": "(0.25*prey - c)*hunter"}, [4.0, 1.0], _hunt,
        {"a": 1.0, "c": 0.75}, {"a": (0.9, 0.15), "c": (0.8, 0.15)}, 0.5, 0.3,
    ),
}  # fmt: skip
