"""`truth.model`: a truth that is another model than the forecast's."""

import re
from typing import Any

import numpy as np

from daexp.config import catalog, composition
from daexp.config.schema import Builder, keys_of
from daexp.config.sections import TruthKeys
from daexp.errors import InputError, suggest
from daexp.models.base import Model
from daexp.models.formulas import Formula
from daexp.numerics.arrays import Array

_OWN_MODELS = ("compartments", "equations", "python", "external")


def true_class(name: object) -> Any:
    offered = [choice for choice in catalog.choices("model") if choice not in _OWN_MODELS]
    if name in _OWN_MODELS:
        raise InputError(
            f"truth.model={name} needs keys of its own, which a truth cannot take. Simulate it "
            f"with task=simulate model={name}, and give the observations to obs=file."
        )
    if name not in offered:
        raise InputError(f"truth.model={name} does not exist. " + suggest(str(name), offered))
    return catalog.target("model", str(name))


def build_true_model(truth: TruthKeys, model: Model) -> Model:
    """Lay the model's size and like-named parameters, then the truth's keys, over the defaults."""
    cls = true_class(truth.model)
    values = composition.defaults({"model": str(truth.model)})["model"]
    own = [name for name in model.params if name in (cls.parameter_names() or ())]
    texts = [each.text for each in truth.params.values() if isinstance(each, Formula)]
    names = model.formulas.behind([*own, *re.findall(r"\w+", " ".join(texts))])
    inherited = {name: value for name, value in model.params.items() if name in names}
    values["params"] = values.get("params", {}) | inherited | truth.params
    size = getattr(model, "size", None) if "size" in keys_of(type(model)) else None
    given = {"size": size, "dt": truth.dt, "noise_std": truth.noise_std}
    values |= {name: value for name, value in given.items() if value is not None}
    return Builder(lambda _: catalog.CONF).build(cls, values, ("model",))


def shared_variables(truth: TruthKeys, true_model: Model, model: Model) -> Array:
    """Return where each of the model's variables lies in the truth's state."""
    places = [true_model.layout.find(name) for name in model.layout.names]
    if None in places:
        fields = ", ".join(field.name for field in true_model.layout.fields)
        raise InputError(
            f"truth.model={truth.model} has no variable {model.layout.names[places.index(None)]}, "
            f"so the model cannot be scored against it; it has {fields}. Make the finer model the "
            "truth, as in model=lorenz96 truth.model=lorenz96_two_scale, or remove truth.model."
        )
    return np.array(places)
