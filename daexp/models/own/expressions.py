"""Formulas that users type, checked against a list of allowed forms and never run as Python."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from enum import Enum, auto
from functools import reduce
from itertools import combinations, pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np

from daexp.errors import InputError, suggest

MOST_CHARACTERS = 10_000
MOST_NESTING = 100
_MOST_FACTORS = 16
CONSTANTS = {"pi": math.pi}

_ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log2", "log10", "log1p")},
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sign", "floor", "ceil", "round")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{
        f"{a}{name}": getattr(np, f"arc{name}")
        for a in ("a", "arc")
        for name in ("sin", "cos", "tan")
    },
    "ln": np.log,
}
# Each with its number of arguments; None for two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (function, 1) for name, function in _ONE_ARGUMENT.items()},
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "pow": (np.power, 2),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
# NumPy's division and power give inf or NaN where Python's would raise or turn complex.
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/%^(),<>])|(?P<other>\S)"
)
_FORMS = "Use numbers, names, + - * / ^ %, comparisons, brackets and functions such as exp(x)."


class Form(Enum):
    """How a formula depends on the variables."""

    CONSTANT = auto()
    LINEAR = auto()
    AFFINE = auto()
    NONLINEAR = auto()


class _Term(NamedTuple):
    evaluate: Callable[[Mapping[str, Any]], Any]
    form: Form
    is_timed: bool = False
    """Whether it names the time."""


class Expression:
    """A formula, parsed once. `evaluate` takes a number or an array for each of `names`."""

    def __init__(
        self,
        text: str,
        key: str,
        variables: Collection[str],
        others: Collection[str],
        timed: Collection[str] = ("t",),
    ) -> None:
        """`others` are the names, such as parameters, that do not depend on the state.

        Those in `timed` change with the time.
        """
        self._text, self._key, self._timed = text, key, timed
        self._variables, self._others = variables, others
        self._words: list[str] = []
        self.names: set[str] = set()
        self.switches: list[Callable[[Mapping[str, Any]], Any]] = []
        """Each depends on the time and on no variable, and changes where the formula jumps."""
        self.evaluate, self.form, _ = self._term(self._parse(), 0)
        if not self.names:
            with np.errstate(all="ignore"):
                if not np.isfinite(self.evaluate({})):
                    self._refuse("is no finite number. Look for an overflow or a division by 0.")

    def _refuse(self, reason: str) -> NoReturn:
        text = " ".join(self._text.split())
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise InputError(f"{self._key}: {shown!r} {reason}") from None

    def _parse(self) -> ast.expr:
        if len(self._text) > MOST_CHARACTERS:
            self._refuse(f"is longer than {MOST_CHARACTERS:,} characters. Use a Python file.")
        # Python's parser sees only signs and stand-ins, so that `lambda` is a name like any other.
        pieces, depth = [], 0
        for token in _TOKEN.finditer(self._text):
            word = token[0]
            if token["other"]:
                self._refuse(f"holds {word!r}, which has no meaning here. {_FORMS}")
            depth += (word == "(") - (word == ")")
            self._check_depth(depth)
            if token["sign"]:
                pieces.append("**" if word == "^" else word)
            else:
                pieces.append(f"{'n' if token['number'] else 'w'}{len(self._words)}")
                self._words.append(word)
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(" ".join(pieces), mode="eval").body
        except SyntaxError:
            self._refuse(
                "has brackets that do not match."
                if depth
                else "is not a complete formula. Write every product with *, as in 2*x."
            )
        except (RecursionError, MemoryError):
            self._refuse("has too many operations in a row. Group them in brackets.")

    def _check_depth(self, depth: int) -> None:
        if depth > MOST_NESTING:
            self._refuse(f"is nested more than {MOST_NESTING} deep. Use a Python file.")

    def _term(self, node: ast.expr, depth: int) -> _Term:
        self._check_depth(depth)
        match node:
            case ast.Name(id=stand_in):
                return self._leaf(stand_in)
            case ast.UnaryOp(op=ast.UAdd()):
                return self._term(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                inner, form, is_timed = self._term(node.operand, depth + 1)
                return _Term(lambda values: -inner(values), form, is_timed)
            case ast.BinOp():
                return self._chain(node, depth + 1)
            case ast.Compare():
                tests = [_COMPARISONS[type(sign)] for sign in node.ops]

                def holds(*sides: Any) -> Any:
                    results = map(operator.call, tests, sides, sides[1:])
                    return math.prod(results, start=np.float64(1))

                sides = [self._term(side, depth + 1) for side in (node.left, *node.comparators)]
                for pair in pairwise(sides):
                    self._note_switch(operator.lt, *pair)
                return _applied(holds, sides)
            case ast.Call(func=ast.Name(id=stand_in), keywords=[]):
                name = self._words[int(stand_in[1:])]
                function = self._function(name, len(node.args))
                terms = [self._term(argument, depth + 1) for argument in node.args]
                if name in ("floor", "ceil", "round", "sign", "abs"):
                    self._note_switch(np.sign if name == "abs" else function, *terms)
                if name in ("min", "max", "clip"):
                    for pair in combinations(terms, 2):
                        self._note_switch(operator.lt, *pair)
                return _applied(function, terms)
        self._refuse(f"is not a formula with one value. {_FORMS}")

    def _leaf(self, stand_in: str) -> _Term:
        word = self._words[int(stand_in[1:])]
        if word in self._variables or word in self._others:
            self.names.add(word)
            form = Form.LINEAR if word in self._variables else Form.CONSTANT
            return _Term(operator.itemgetter(word), form, word in self._timed)
        if stand_in[0] == "w" and word not in CONSTANTS:
            self._refuse(
                f"uses {word}, which is neither a variable nor in model.params. "
                + suggest(word, [*self._others, *self._variables])
            )
        number = CONSTANTS.get(word) or float(word)
        return _Term(lambda values: number, Form.CONSTANT)

    def _chain(self, node: ast.expr, depth: int) -> _Term:
        """Treat a + b + c … in a loop: a long sum is a deep tree, but no deep nesting."""
        links = []
        while isinstance(node, ast.BinOp):
            links.append((type(node.op), node.right))
            node = node.left
        whole = self._term(node, depth)
        first, rest = whole.evaluate, []
        for sign, operand in reversed(links):
            term = self._term(operand, depth)
            if sign is ast.Mod:
                self._note_switch(np.floor_divide, whole, term)
            is_product = sign is ast.Pow and self._is_small_whole(operand)
            rest.append((_whole_power if is_product else _ARITHMETIC[sign], term.evaluate))
            form = _combined(sign, whole.form, term.form)
            whole = _Term(_folding(first, tuple(rest)), form, whole.is_timed or term.is_timed)
        return whole

    def _is_small_whole(self, node: ast.expr) -> bool:
        if not isinstance(node, ast.Name) or node.id[0] != "n":
            return False
        return float(self._words[int(node.id[1:])]) in range(2, _MOST_FACTORS + 1)

    def _note_switch(self, function: Callable[..., Any], *terms: _Term) -> None:
        switch = _applied(function, terms)
        if switch.is_timed and switch.form is Form.CONSTANT:
            self.switches.append(switch.evaluate)

    def _function(self, name: str, given: int) -> Callable[..., Any]:
        if name not in _FUNCTIONS:
            is_factor = name in self._variables or name in self._others or not name.isidentifier()
            cure = f"For a product write {name}*(...)." if is_factor else suggest(name, _FUNCTIONS)
            self._refuse(f"calls {name}, which is no function. {cure}")
        function, count = _FUNCTIONS[name]
        if given < 2 if count is None else given != count:
            self._refuse(f"gives {name} {given} arguments, and it takes {count or '2 or more'}.")
        return function


def _applied(function: Callable[..., Any], terms: Sequence[_Term]) -> _Term:
    parts, forms, timed = zip(*terms, strict=True)
    form = Form.CONSTANT if set(forms) == {Form.CONSTANT} else Form.NONLINEAR
    if function is np.where and forms[0] is Form.CONSTANT:
        form = _combined(ast.Add, *forms[1:])
    return _Term(lambda values: function(*[part(values) for part in parts]), form, any(timed))


def _whole_power(base: Any, exponent: float) -> Any:
    """Multiply by squaring, which is many times quicker than `np.power`."""
    if exponent == 1:
        return base
    half = _whole_power(np.multiply(base, base, dtype=float), exponent // 2)
    return half * base if exponent % 2 else half


def _folding(first: Callable[..., Any], rest: Sequence[tuple[Any, Any]]) -> Callable[..., Any]:
    def evaluate(values: Mapping[str, Any]) -> Any:
        result = first(values)
        for combine, following in rest:
            result = combine(result, following(values))
        return result

    return evaluate


def _combined(sign: type, left: Form, right: Form) -> Form:
    if left is right is Form.CONSTANT:
        return left
    if sign in (ast.Add, ast.Sub) and Form.NONLINEAR not in (left, right):
        return left if left is right else Form.AFFINE
    if sign in (ast.Mult, ast.Div) and right is Form.CONSTANT:
        return left
    return right if sign is ast.Mult and left is Form.CONSTANT else Form.NONLINEAR
