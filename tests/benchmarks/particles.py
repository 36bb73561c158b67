"""Time the preset `measles` beside a bare NumPy filter for that one model; at most 1.5 is the aim.

Usage: make bench, or python particles.py [FILE]

FILE has the columns week and cases; by default the reports are a made-up outbreak. The two filters
are timed in turn, in CPU time, and the fastest of the repeats counts. The made-up reports are
unlikely under the model, so there each log-likelihood scatters by about 5.
"""

import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
from scipy.special import gammaln, xlogy

import daexp

PARTICLES, REPEATS = 100_000, 2
BETA, RHO, ETA, MU, K, N = 3.7881, 0.05785, 0.58846, 2, 10, 38000


def made_up_reports():
    mean = 70 * np.exp(-(((np.arange(1, 43) - 19) / 8) ** 2))
    return np.random.default_rng(0).negative_binomial(K, K / (K + mean))


def bare_filter(reports, particles):
    """Return the log-likelihood, and nothing else."""
    rng, total = np.random.Generator(np.random.SFC64(0)), 0.0
    susceptible, infected = np.full(particles, round(ETA * N)), np.ones(particles, int)
    for cases in reports:
        recovered = np.zeros(particles, int)
        for _ in range(7):
            caught = rng.binomial(susceptible, -np.expm1(infected * (-BETA / N / 7)))
            healed = rng.binomial(infected, -np.expm1(-MU / 7))
            susceptible -= caught
            infected += caught - healed
            recovered += healed
        share = K / (K + RHO * recovered)
        weights = np.exp(K * np.log(share) + xlogy(cases, 1 - share))
        total += np.log(weights.mean()) + gammaln(cases + K) - gammaln(K) - gammaln(cases + 1)
        points = (np.arange(particles) + rng.random()) / particles * weights.sum()
        chosen = np.searchsorted(weights.cumsum()[:-1], points, side="right")
        susceptible, infected = susceptible[chosen], infected[chosen]
    return total


def preset(reports, particles):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "reports.csv")
        rows = (f"{week},{cases}\n" for week, cases in enumerate(reports, 1))
        path.write_text("week,cases\n" + "".join(rows))
        keys = ("obs=file", f"obs.path={path}", f"method.members={particles}")
        return daexp.run("experiment=measles", *keys).metrics["log_likelihood"]


def main(path=None):
    reports = np.loadtxt(path, int, delimiter=",", skiprows=1)[:, 1] if path else made_up_reports()
    seconds, likelihoods = {bare_filter: [], preset: []}, {}
    for _ in range(REPEATS):
        for run, times in seconds.items():
            began = process_time()
            likelihoods[run] = run(reports, PARTICLES)
            times.append(process_time() - began)
    print(f"{f'{PARTICLES:,} particles':<20}{'CPU, s':>8}{'log-likelihood':>16}")
    for run, name in ((bare_filter, "bare NumPy"), (preset, "daexp")):
        print(f"{name:<20}{min(seconds[run]):>8.2f}{likelihoods[run]:>16.2f}")
    print(f"{'ratio':<20}{min(seconds[preset]) / min(seconds[bare_filter]):>8.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
