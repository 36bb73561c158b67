"""Random command lines, drawn from the schemas so that new choices and keys join by themselves."""

import json
import random
from dataclasses import is_dataclass
from functools import cache
from typing import Literal, get_args, get_origin

from daexp.config import catalog, composition
from daexp.config.schema import keys_of, options_of
from daexp.config.sections import Sections

EXTREME_NUMBERS = (0, 1e-300, 1e300, -1e300, -1, 1e-30, 1e30, 1e150)
EXTREME_COUNTS = (0, 1, 2, -1, 10**15, 2**63 - 1)
WRONG = ("word", "", None, True, [], [1, "a"], [[1]], {"a": 1}, 1.5, float("nan"), float("inf"))
# A huge value of these asks for a long run, which is no hang.
LENGTHS = {
    *("cycles", "iterations", "inner_iterations", "levels", "sweeps", "trajectories", "trials"),
    *("leapfrog_steps", "seeds", "branches"),
}
# What makes a choice quick, where it has the key.
SMALL = {
    "method": {"members": 5, "iterations": 2, "levels": 2, "starts": 2, "sweeps": 2},
    "task": {"trials": 3, "branches": 1, "step": 0.2, "count": 1},
}
LARGEST_STATE = 50
OWN_MODEL = "def tendency(x, t, k=1.0):\n    return -k * x + x[::-1] ** 2 / 10\n"
OWN_METHOD = "def analyse(ensemble, observations, rng):\n    return ensemble\n"


def draw(seed, folder):
    """Return the arguments of one run, and write the files that they name into `folder`."""
    rng = random.Random(seed)
    chosen = {
        "task": _pick(rng, "task", usual="assimilate", share=0.65),
        "model": rng.choice(list(_small_models())),
        "method": _pick(rng, "method"),
        "obs": _pick(rng, "obs", usual=rng.choice(["regular", "regular", "file"]), share=0.75),
        "model_error": _pick(rng, "model_error", usual="none", share=0.85),
    }
    if chosen["method"] == "kf":
        chosen["model"] = rng.choice(["linear", "local_level", chosen["model"]])
    tree, keys = composition.defaults(chosen), _keys(chosen)
    values = _quick(chosen, tree, keys) | _files(rng, chosen, folder)
    features = _features(rng, chosen, tree, keys)
    for feature in rng.sample(features, rng.choice([0, 1, 1, 2, 3])):
        values |= feature
    numbers = [f"model.params.{name}" for name in tree["model"].get("params", {})]
    # Numbers reach the arithmetic; most other values are refused at once.
    numbers += [name for name, key in keys.items() if _is_free_number(key)]
    pool = [*keys, *numbers * 3, *["prior.std", "prior.mean", "obs.std"] * 3]
    pool = [name for name in pool if _is_used(chosen, name)]
    for name in rng.sample(pool, rng.choice([0, 1, 1, 1, 2])):
        kind = keys[name].kind if name in keys else float
        values[name] = _value(rng, name, kind, _default(tree, name, keys))
    return _arguments(chosen, {"seed": seed} | chosen | values)


def draw_extreme(seed, folder):
    """Like `draw`, but with one extreme number in a run that would otherwise work."""
    chosen, extreme = _extremes()[seed % len(_extremes())]
    tree, keys = composition.defaults(chosen), _keys(chosen)
    values = _quick(chosen, tree, keys) | _files(random.Random(seed), chosen, folder)
    return _arguments(chosen, chosen | values | extreme)


@cache
def _extremes():
    usual = {"task": "assimilate", "model": "lorenz96", "method": "etkf", "obs": "regular"}
    usual |= {"model_error": "none"}
    shared = [name for name, _ in _leaves(Sections, "")] + ["obs.interval", "obs.std", "model.dt"]
    cases = []
    for group in catalog.GROUPS:
        for name in _small_models() if group == "model" else catalog.choices(group):
            chosen = usual | {group: name} | ({"model": "linear"} if name == "kf" else {})
            keys = _keys(chosen)
            own = [key for key in keys if key.startswith(f"{group}.")]
            own += shared if group == "task" else ["prior.std", "obs.std", "obs.interval"]
            params = composition.defaults(chosen)["model"].get("params", {})
            own += [f"model.params.{each}" for each in params if group in ("model", "task")]
            for key in (key for key in own if _is_used(chosen, key)):
                options = options_of(keys[key].kind) if key in keys else (float,)
                values = (0, 1e-300, 1e300) if float in options else ()
                if int in options:
                    values += (1,) if key.split(".")[-1] in LENGTHS else (1, 10**15, 2**63 - 1)
                cases += [(chosen, _turning_on(key, keys) | {key: value}) for value in values]
    random.Random(0).shuffle(cases)
    return cases


def _turning_on(name, keys):
    """Return the setting without which a key would be refused as idle."""
    if name not in keys or not keys[name].info.only_if:
        return {}
    switch, *allowed = keys[name].info.only_if
    return {f"{name.rpartition('.')[0]}.{switch}": allowed[0] if allowed else True}


def _keys(chosen):
    keys = dict(_leaves(Sections, ""))
    for group, name in chosen.items():
        keys |= _leaves(catalog.target(group, name), f"{group}.")
    return keys


def _is_used(chosen, name):
    ignored = catalog.target("task", chosen["task"]).ignores
    ignored += ("model_error",) * ("method" in ignored)
    return not any(name == part or name.startswith(f"{part}.") for part in ignored)


def _arguments(chosen, settings):
    return [f"{name}={_text(value)}" for name, value in settings.items() if _is_used(chosen, name)]


def _pick(rng, group, usual=None, share=0.0):
    return usual if rng.random() < share else rng.choice(catalog.choices(group))


@cache
def _small_models():
    """Return the keys that make each model small. A separate program is too slow to start."""
    from daexp.config.request import Request
    from daexp.config.settings import resolve
    from daexp.errors import InputError

    found = {
        "python": ({"model.path": "own.py", "model.size": 2, "model.params.k": 1}, ["x0", "x1"]),
        "equations": (
            {"model.rates.a": "-k*a+b", "model.rates.b": "-a", "model.params.k": 1},
            "ab",
        ),
    }
    for name in sorted(set(catalog.choices("model")) - {"external", "none", *found}):
        for size in (None, 8, 4):
            request, values = Request(), {"model.size": size} if size else {}
            for key, value in ({"model": name} | values).items():
                request.give(tuple(key.split(".")), value)
            try:
                names = resolve(request).model.layout.names
            except InputError:
                continue
            if name not in found or len(names) < len(found[name][1]):
                found[name] = (values, list(names))
            if len(names) <= LARGEST_STATE:
                break
    return found


def _leaves(cls, prefix):
    for name, key in keys_of(cls).items():
        nested = [option for option in options_of(key.kind) if is_dataclass(option)]
        if nested:
            yield from _leaves(nested[0], f"{prefix}{name}.")
        else:
            yield prefix + name, key


def _is_free_number(key):
    return not key.info.only_if and bool({int, float} & set(options_of(key.kind)))


def _default(tree, name, keys):
    for part in name.split("."):
        tree = tree.get(part) if isinstance(tree, dict) else None
    if tree is None and name in keys and not keys[name].required:
        return keys[name].make_default()
    return tree


def _interval(tree):
    """A few steps, since some models take hundreds between their usual observations."""
    return min(tree["obs"].get("interval", 1.0), 3 * tree["model"].get("dt", 1.0))


def _quick(chosen, tree, keys):
    interval = _interval(tree)
    small = {f"{group}.{name}": v for group, values in SMALL.items() for name, v in values.items()}
    small |= {"task.duration": 3 * interval, "task.spin_up": interval, "task.lead": interval}
    small |= {"method.inner_iterations": 3, "method.trajectories": 1, "model.spin_up": interval}
    small |= {"obs.interval": interval, "method.climate.members": 4, "model_error.window": 5}
    values = {name: value for name, value in small.items() if name in keys}
    cycles = 4 if chosen["model_error"] in ("none", "white") else 30
    return values | _small_models()[chosen["model"]][0] | {"run.cycles": cycles}


def _files(rng, chosen, folder):
    (folder / "own.py").write_text(OWN_MODEL)
    (folder / "method.py").write_text(OWN_METHOD)
    values = {"method.path": "method.py"} if chosen["method"] == "python" else {}
    if chosen["obs"] != "file":
        return values
    names = _small_models()[chosen["model"]][1][:3]
    interval = _interval(composition.defaults({"model": chosen["model"]}))
    odd = rng.choice([[], [""], [""] * 30, ["0", "-1"], ["1e300"], ["1e-300"], ["1e30", "NA"]])
    cells, time, lines = [*map(str, range(1, 6)), *odd], 0, [",".join(["time", *names])]
    for _ in range(rng.choice([1, 2, 4, 6])):
        lines.append(",".join([str(time * interval), *(rng.choice(cells) for _ in names)]))
        time += rng.choice([0, 1e-9, 0.37, 1, 1, 1, 2])
    (folder / "data.csv").write_text("\n".join(lines))
    return values | {"obs.path": "data.csv", "run.cycles": None}


def _features(rng, chosen, tree, keys):
    interval = _interval(tree)
    features = [
        {"run.forecast": interval * rng.choice([1e-9, 0.5, 2])},
        {"output.every": rng.choice([2, 3, 100])},
        {"obs.distribution": rng.choice(["lognormal", "student_t", "poisson", "bernoulli"])},
        {"obs.reject": rng.choice([0.01, 3])},
        {"run.checkpoint_seconds": 0},
    ]
    offered = {
        "method.smooth": True,
        "method.localization.radius": rng.choice([0.5, 3, 1e6]),
        "method.inflation": "adaptive",
        "method.window": 3,
        "obs.stride": 2,
    }
    features += [{name: value} for name, value in offered.items() if name in keys]
    if "method.members" in keys:
        features.append({"output.ensemble": True})
    if params := tree["model"].get("params"):
        name = rng.choice(list(params))
        size = abs(params[name]) or 1
        law = {"mean": params[name], "std": size * rng.choice([0.1, 0.1, 1e-300, 1e3, 1e200])}
        law |= rng.choice([{}, {"bounds": [-2 * size, 2 * size]}, {"timescale": interval}])
        features += [{f"estimate.{name}": law}] * 2 + [{f"truth.params.{name}": size * 1.1}]
    return features


def _value(rng, name, kind, default):
    mood = rng.choices(["valid", "extreme", "wrong"], [4, 8, 1])[0]
    if mood == "wrong":
        return rng.choice(WRONG)
    options = [option for option in options_of(kind) if option is not type(None)]
    option = float if float in options and rng.random() < 0.7 else rng.choice(options)
    if get_origin(option) is Literal:
        return rng.choice(get_args(option))
    if get_origin(option) is list:
        return [_value(rng, name, get_args(option)[0], None) for _ in range(rng.randint(0, 3))]
    if get_origin(option) is dict:
        return {rng.choice(["x0", "x", "F", "k"]): _value(rng, name, get_args(option)[1], None)}
    if option is bool:
        return rng.random() < 0.7
    if option is int:
        counts = EXTREME_COUNTS[:-2] if name.split(".")[-1] in LENGTHS else EXTREME_COUNTS
        return rng.randint(1, 6) if mood == "valid" else rng.choice(counts)
    if option is float:
        usual = default if isinstance(default, float) and default else 1.0
        return usual * rng.choice([0.5, 0.9, 2]) if mood == "valid" else rng.choice(EXTREME_NUMBERS)
    return rng.choice(["x0", "x", "F", "x0*x1", "time"])


def _text(value):
    """Write a value as it is typed on the command line."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{_text(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_text, value)) + "]"
    if isinstance(value, str):
        return value if value.isidentifier() else f"'{value}'"
    return repr(value) if isinstance(value, float) else json.dumps(value)
