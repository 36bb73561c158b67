"""Write docs/reference/presets.md from conf/experiment. `make docs` runs it."""

from manual.keys_page import PATH as KEYS
from manual.keys_page import table

from daexp.config import catalog
from daexp.config.expectations import ranges

PATH = KEYS.with_name("presets.md")

_INTRODUCTION = """\
<!-- `make docs` writes this page from the presets' files. Edit those. -->
# Presets

A preset is a ready setup, as in `daexp experiment=nile`. Each carries ranges in which its scores
should lie. `make reproduce` checks those, and that a run without assimilation misses them.
[Validation](../results/validation.md) sets the scores beside published ones.
"""


def render():
    parts = [_INTRODUCTION]
    presets = dict.fromkeys(catalog.choices("experiment"), catalog.CONF)
    for purpose, names in catalog.by_purpose(presets).items():
        rows = [(f"`{n}`", catalog.description("experiment", n), _expected(n)) for n in names]
        parts += [f"## {purpose}\n", table(("Preset", "Shows", "Expects"), rows)]
    return "\n".join(parts)


def _expected(name):
    expect = ranges(catalog.keys("experiment", name)["expect"])
    return "; ".join(f"`{field}` {low:.8g} to {high:.8g}" for field, (low, high) in expect)


if __name__ == "__main__":
    PATH.write_text(render(), encoding="utf-8")
