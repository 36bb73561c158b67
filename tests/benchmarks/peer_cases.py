"""The peers' side of peers.py. It runs in their environment, in the folder of a case's files.

Each case prints one number, by which the two sides are seen to solve the same problem.
"""

import sys
import time

import numpy as np


def state_space(size):
    import pandas
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    system = np.load("system.npz")

    class Linear(MLEModel):
        start_params = (1.0, 1.0)

        def transform_params(self, free):
            return np.square(free)

        def untransform_params(self, variances):
            return np.sqrt(variances)

        def update(self, params, **options):
            variances = super().update(params, **options)
            self["obs_cov", 0, 0], self["state_cov", 0, 0] = variances

    model = Linear(pandas.read_csv("rows.csv")["y"].to_numpy(), size)
    model["design"], model["transition"] = system["site"][None], system["matrix"]
    model["selection"], model["state_cov"] = np.eye(size), np.diag(system["noise"] ** 2)
    model["obs_cov", 0, 0] = 1.0
    model.initialize_known(np.zeros(size), 100 * np.eye(size))
    return model


def kalman(size):
    return state_space(int(size)).ssm.smooth().llf


def fit():
    return state_space(1).fit(disp=False).llf


def particle_filter(size):
    import particles
    from particles import distributions, state_space_models

    size = int(size)
    values = np.loadtxt("rows.csv", delimiter=",", skiprows=1)[:, 1]

    def rates(x):
        return x - x * x * x + (0.3 * np.roll(x, -1, axis=1) if size > 1 else 0)

    def normal(mean, std):
        if size == 1:
            return distributions.Normal(mean, std)
        return distributions.MvNormal(mean, std, np.eye(size))

    class Wells(state_space_models.StateSpaceModel):
        def PX0(self):
            return normal(np.zeros(size), 1.0)

        def PX(self, t, x):
            first = rates(x)
            second = rates(x + 0.05 * first)
            third = rates(x + 0.05 * second)
            step = first + 2 * second + 2 * third + rates(x + 0.1 * third)
            return normal(x + 0.1 / 6 * step, 0.5 * 0.1**0.5)

        def PY(self, t, before, x):
            return distributions.Normal(x if size == 1 else x[:, 0], 0.5)

    from particles.collectors import Moments

    model = state_space_models.Bootstrap(ssm=Wells(), data=values)
    run = particles.SMC(fk=model, N=100_000, ESSrmin=0.2, collect=[Moments()])
    run.run()
    return run.logLt


def esmda():
    from iterative_ensemble_smoother import ESMDA

    members = np.load("members.npy").T
    rows = np.loadtxt("rows.csv", delimiter=",", skiprows=1)
    sites, values = rows[:, 1].astype(int), rows[:, 2]
    smoother = ESMDA(np.ones(len(values)), values, alpha=4, seed=0)
    for _ in range(4):
        smoother.prepare_assimilation(Y=members[sites], truncation=1.0)
        members = smoother.assimilate_batch(X=members)
    np.save("peer.npy", members.T)
    return np.sqrt(np.mean((members[sites].mean(axis=1) - values) ** 2))


def letkf():
    """NEDAS's compiled local analysis, timed alone once it is warm. Its taper is on the stds."""
    from NEDAS.assim_tools.assimilators.ETKF.core import local_analysis_main
    from NEDAS.assim_tools.localization.distance_based import gaspari_cohn_func

    case = np.load("case.npz")
    sites, values, std, radius = (case[name] for name in ("sites", "values", "std", "radius"))
    count, predicted = len(case["members"]), case["predicted"]

    def analyse():
        members, levels = case["members"], np.zeros(2)
        for row, column in np.ndindex(members.shape[2:]):
            away = np.hypot(sites[:, 0] - row, sites[:, 1] - column)
            near = np.flatnonzero(away < radius)
            taper, none = np.sqrt(gaspari_cohn_func(away[near], float(radius))), np.zeros(len(near))
            limit = (levels, none, none + 1, gaspari_cohn_func)
            seen = (predicted[:, near], values[near], none + std, taper)
            rest = (np.ones((len(near), 2)), np.eye(count), True)
            local_analysis_main(members[:, :, row, column], *seen, *limit, *limit, *rest)
        return members

    analyse()
    began = time.perf_counter()
    members = analyse()
    print(time.perf_counter() - began)
    return members.std(axis=0).mean()


if __name__ == "__main__":
    print(globals()[sys.argv[1]](*sys.argv[2:]))
