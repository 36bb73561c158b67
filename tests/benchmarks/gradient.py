"""Time an exact gradient against a forward run of the same model; at most 5 is the aim.

Usage: make bench, or python gradient.py

A gradient is a forecast that keeps its stages, and one adjoint run. The two are timed in turn, in
CPU time, and the fastest of the repeats counts.
"""

from time import process_time

import numpy as np

from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.models.derivatives.linearization import linearize
from daexp.tasks.setup.experiment import Experiment

MODELS = ("lorenz63", "lorenz96", "shallow_water", "tracer")
STEPS, REPEATS = 100, 20


def forward_runs_per_gradient(name: str) -> float:
    problem = Experiment(resolve(Request({"model": name}))).problem()
    model, prior, end = problem.model, problem.prior, STEPS * problem.model.dt
    times = []
    for _ in range(REPEATS):
        began = process_time()
        forecast = model.advance(prior.mean, 0, end)
        between = process_time()
        linearize(model, prior.mean, 0, end, prior.std).adjoint(forecast)
        times.append((between - began, process_time() - between))
    forward, gradient = np.min(times, axis=0)
    return gradient / forward


if __name__ == "__main__":
    print(f"{'model':<16}forward runs a gradient")
    for model_name in MODELS:
        print(f"{model_name:<16}{forward_runs_per_gradient(model_name):.1f}", flush=True)
