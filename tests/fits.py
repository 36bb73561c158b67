"""Small problems for the tests of task=fit."""

import numpy as np

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve

POSITIVE = [0, None]
TIMES = np.arange(1.0, 13.0)


def write(path, **columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    lines = [",".join(map(str, row)).replace("nan", "") for row in [columns, *rows]]
    path.write_text("\n".join(lines) + "\n")
    return str(path)


def decay(folder, **changes):
    """Return the keys for y = a exp(−k t) with errors of std s, and the values."""
    values = 5 * np.exp(-0.3 * TIMES) + 0.2 * np.random.default_rng(0).standard_normal(len(TIMES))
    keys = {
        "model": {"name": "equations", "rates": {"x": "-k*x"}, "dt": 0.25},
        "obs": {
            "name": "file",
            "path": write(folder / "decay.csv", time=TIMES, x=values),
            "std": "s",
        },
        "prior": {"mean": "a", "std": 0},
        "run": {"start": 0},
        "estimate": {name: {"mean": 1, "bounds": POSITIVE} for name in ("a", "k", "s")},
    }
    return keys | changes, values


def fit(keys, *words, **options):
    return daexp.run("task=fit", keys, *words, **options)


def likelihood(*parts):
    request = Request()
    for keys in ({"task": "fit"}, *parts):
        request.give((), keys)
    settings = resolve(request)
    settings.task.prepare(settings)
    return settings.task.search.likelihood
