import math
import random

import numpy as np
import pytest

from daexp.errors import InputError
from daexp.models.own.expressions import Expression, Form


def parse(text):
    return Expression(text, "model.rates.x", ["x", "I"], ["lambda", "e", "t"])


VALUES = {"x": 2.0, "I": -3.0, "lambda": 0.5, "e": 7.0, "t": 4.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2 + 2^3^2", 508),
        ("lambda*I + e + 1e1 + 010", 25.5),
        ("(x > 1) + (x > 0) - (I < x < 1)", 2),
        ("where(t % 3 == 1, max(I, x, 1), 0)", 2),
        ("cos(pi)\n + x**-1", -0.5),
        ("+".join(["x"] * 1000), 2000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_values(text, value):
    assert parse(text).evaluate(VALUES) == value


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("lamda*x", "Did you mean lambda"),
        ("expp(x)", "Did you mean exp"),
        ("e(x)", r"write e\*"),
        ("2x", "every product"),
        ("(x", "brackets"),
        ("exp(x, x)", "takes 1"),
        ("x.real", "no meaning"),
        ("open('f')", "no meaning"),
        ("x, x", "one value"),
        ("9**9**9", "no finite"),
        ("x+" * 6000 + "x", "longer than"),
        ("(" * 101 + "x" + ")" * 101, "nested"),
        ("-" * 9000 + "x", "nested|too many"),
        ("x^" * 2000 + "x", "nested|too many"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_key(text, said):
    with pytest.raises(InputError, match=f"model.rates.x: .*({said})"):
        parse(text)


def test_forms():
    for form, texts in {
        Form.LINEAR: ["x + I", "-(x - 2*I)/e", "sin(t)*x"],
        Form.AFFINE: ["x + 1", "2*(x - e)", "where(t > 1, x, 1)"],
        Form.NONLINEAR: ["x*I", "1/x", "abs(x)", "x % 2", "x > 0", "where(x, 1, 2)", "x*x + I"],
    }.items():
        assert {parse(text).form for text in texts} == {form}


def random_formula(rng, depth):
    """Return text, and its value worked out along the way."""
    if depth == 0:
        name = rng.choice([*VALUES, "1.5"])
        return name, VALUES.get(name, 1.5)
    (a, u), (b, v) = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [
            (f"({a} + {b})", u + v),
            (f"({a} - {b})", u - v),
            (f"{a} * {b}", u * v),
            (f"{a} / (1 + ({b})^2)", u / (1 + v * v)),
            (f"-tanh({a})", -math.tanh(u)),
            (f"min({a}, {b})", min(u, v)),
        ]
    )


def test_random_formulas_have_their_values():
    rng = random.Random(0)
    for _ in range(500):
        text, value = random_formula(rng, 5)
        assert parse(text).evaluate(VALUES) == pytest.approx(value, abs=1e-9), text


def test_any_text_gives_a_number_or_a_message():
    rng, accepted = random.Random(1), 0
    pieces = [*VALUES, *"()+-*/^%,<>=.[]'é²\0 ", "**", "exp(", "max(", "if", "0", "9e999", "()"]
    for _ in range(10_000):
        try:
            formula = parse("".join(rng.choices(pieces, k=rng.randrange(7))))
        except InputError:
            continue
        accepted += 1
        with np.errstate(all="ignore"):
            assert isinstance(formula.evaluate(VALUES), float)
    assert accepted > 100
