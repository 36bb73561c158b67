"""Write docs/reference/keys.md from the declared keys and from conf/. `make docs` runs it."""

from collections import defaultdict
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from typing import get_args, get_origin

import yaml

from daexp.config import catalog
from daexp.config.schema import describe, keys_of, options_of, plain
from daexp.config.sections import Sections

PATH = Path(__file__).parents[2] / "docs" / "reference" / "keys.md"

_INTRODUCTION = """\
<!-- `make docs` writes this page from the code. Edit the keys there. -->
# Keys

Every key, with what it takes and its default. `--cfg job` prints those of one run, with the values
that its model and preset bring. [Running](../running/running.md) says how to give them.

A dash is `null`: the key is off, or the meaning says what is done instead. Standard deviations and
`prior.mean` take one number, a list with one a variable, or a map by field or variable, such as
`obs.std={u:0.02,h:0.01}`. A model may bring its own defaults for a method or a task. The keys under
`hydra` are in [Running](../running/running.md#where-results-go) and
[Sweeps](../running/sweeps.md).
"""
_TITLES = {
    "model": "Models",
    "method": "Methods",
    "obs": "Observations",
    "model_error": "Model error",
    "task": "Tasks",
}
_COLUMNS = ("Key", "Takes", "Default", "Meaning")
_IN_PARAMETER_TABLE = "[by model](#parameters)"


def render():
    every_run = [_row(*key) for key in walk(Sections, "", _conf("config"))]
    parts = [_INTRODUCTION, "## Every run\n", table(_COLUMNS, every_run)]
    for group, title in _TITLES.items():
        parts += [f"## {title}\n", *_tables_of(group)]
    return "\n".join([*parts, "## Parameters\n", _parameter_table()])


def walk(cls, prefix, given):
    """Yield each key's dotted name, declaration and default, which is `...` if it has none."""
    for name, key in keys_of(cls).items():
        default = given.get(name, ... if key.required else plain(key.make_default()))
        inner = default if isinstance(default, dict) else {}
        nested = next(filter(is_dataclass, options_of(key.kind)), None)
        if nested is None or default is None:
            yield prefix + name, key, default
        if nested:
            yield from walk(nested, f"{prefix}{name}.", inner)
        elif get_origin(key.kind) is dict and is_dataclass(entry := get_args(key.kind)[1]):
            yield from walk(entry, f"{prefix}{name}.NAME.", {})


def keys_of_choice(group, choice):
    file = _conf(f"{group}/{choice}")
    given = file["model"] if group == "model" else file
    return walk(catalog.target(group, choice), f"{group}.", given)


def _tables_of(group):
    """State a key once for all the choices in which it takes and means the same."""
    takers = defaultdict(dict)
    for choice in catalog.choices(group):
        for key in keys_of_choice(group, choice):
            name, takes, default, meaning = _row(*key)
            takers[name, takes, meaning][choice] = default
    of_all, of_several, of_one = [], [], []
    for (name, takes, meaning), defaults in sorted(takers.items(), key=_alphabetically):
        row = (name, takes, _merged(defaults), meaning)
        lacking = [choice for choice in catalog.choices(group) if choice not in defaults]
        if not lacking:
            of_all.append(row)
        elif len(defaults) == 1:
            of_one.append((_names(defaults), *row))
        else:
            few_lack = 3 * len(lacking) < len(defaults)
            of_several.append(
                (*row, f"all but {_names(lacking)}" if few_lack else _names(defaults))
            )
    for scope, columns, rows in (
        ("every", _COLUMNS, of_all),
        ("more than one", (*_COLUMNS, "For"), of_several),
        ("one", ("For", *_COLUMNS), sorted(of_one, key=lambda row: row[0].strip("`"))),
    ):
        if rows:
            yield f"Keys of {scope} `{group}`:\n\n{table(columns, rows)}"


def _alphabetically(item):
    (name, *rest), _ = item
    return name.strip("`"), *rest


def _row(name, key, default):
    info = key.info
    limits = {"above": info.above, "at least": info.at_least, "at most": info.at_most}
    takes = [describe(key.kind), *(f"{word} {x:g}" for word, x in limits.items() if x is not None)]
    meaning = info.meaning.replace("|", r"\|")
    if info.only_if:
        switch, *values = info.only_if
        needed = f"{switch}={' or '.join(map(_text, values))}" if values else switch
        meaning += f" Only with `{needed}`."
    return f"`{name}`", "; ".join(takes), _default(name, default), meaning


def _default(name, value):
    if name == "model.params":
        return _IN_PARAMETER_TABLE
    if name in ("model.rates", "model.bounds") and value:
        return "its own"
    section, _, key = name.partition(".")
    models = [_conf(f"model/{model}") for model in catalog.choices("model")]
    brought = [section != "model" and key in model.get(section, {}) for model in models]
    if all(brought):
        return "the model's"
    own = "needed" if value is ... else "–" if value is None else f"`{_text(value)}`"
    return f"the model's, if it has one; else {own}" if any(brought) else own


def _merged(defaults):
    """Give the commonest default bare, and the others with their choices."""
    choices = defaultdict(list)
    for choice, default in defaults.items():
        choices[default].append(choice)
    usual, *others = sorted(choices, key=lambda default: -len(choices[default]))
    exceptions = [f"{default} for {', '.join(choices[default])}" for default in others]
    return "; ".join([*exceptions, f"else {usual}"]) if others else usual


def _parameter_table():
    rows = []
    for model in catalog.choices("model"):
        values = _conf(f"model/{model}")["model"].get("params", {})
        names = dict.fromkeys([*values, *(catalog.target("model", model).parameter_names() or ())])
        cells = [f"`{name}` {_text(values[name]) if name in values else '–'}" for name in names]
        if cells:
            rows.append((f"`{model}`", ", ".join(cells)))
    return table(("Model", "`model.params`, with defaults"), rows)


def _text(value):
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _names(choices):
    return ", ".join(f"`{choice}`" for choice in choices)


def table(columns, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in (columns, ["---"] * len(columns), *rows))


@cache
def _conf(name):
    return yaml.safe_load((catalog.CONF / f"{name}.yaml").read_text(encoding="utf-8"))


if __name__ == "__main__":
    PATH.write_text(render(), encoding="utf-8")
