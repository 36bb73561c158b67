"""Reading the user's own YAML file."""

import re
from pathlib import Path
from typing import Any

import yaml

from daexp.errors import InputError
from daexp.text_files import decode_text

MOST_BYTES = 20 * 2**20
MOST_DEPTH = 32
MOST_ALIASED_VALUES = 1_000_000
_TAG = "tag:yaml.org,2002:"
# YAML 1.1 reads 1e3 as text, 010 as eight and 1:30 as ninety. Nobody means that.
_WHOLE = re.compile(r"[-+]?\d[\d_]*")
_REAL = re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?")


def is_yaml_path(argument: str) -> bool:
    """Tell the user's own file from a `key=value` whose value happens to end in .yaml."""
    return argument.lower().endswith((".yaml", ".yml")) and (
        "=" not in argument or Path(argument).is_file()
    )


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the map of keys that the file holds."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > MOST_BYTES:
        raise InputError(
            f"{path} is larger than the {MOST_BYTES // 2**20} MB that a file of settings may be. "
            "Keep data in a file of its own, under obs.path."
        )
    text, _ = decode_text(content, path)
    try:
        keys = _Reader(path, text).document()
    except yaml.YAMLError as error:
        raise InputError(_syntax_error(path, text, error)) from None
    if not isinstance(keys, dict):
        raise InputError(f"{path} must hold keys and values, such as `method: etkf`.")
    return keys


class _Reader:
    """Builds plain values from the parser's events, so limits apply before anything grows."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = self._aliased = self._deepest = 0

    def document(self) -> Any:
        documents = [
            (event, self._value(next(self._events), 0))
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        filled = [(event, value) for event, value in documents if value is not None]
        if len(filled) > 1:
            raise self._refusal(filled[1][0], "a second document starts. Remove the `---`")
        return filled[0][1] if filled else None

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        self._check_depth(event, depth)
        if event.tag not in (None, "!", f"{_TAG}str"):
            raise self._refusal(event, f"the tag {event.tag} is not allowed. Remove it")
        before, deepest = self._values, self._deepest
        self._values, self._deepest = before + 1, depth
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else _plain(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before, self._deepest - depth)
        self._deepest = max(deepest, self._deepest)
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._until_end():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refusal(event, "a key must be a plain name")
            if event.value in own:
                raise self._refusal(event, f"{event.value} is given twice. Keep one")
            # A key is always text: a variable may be called NO, and a column 2020.
            own[event.value] = self._value(next(self._events), depth)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._refusal(event, "`<<` takes a map, or an alias of one")
            own = other | own
        return own

    def _alias(self, event: yaml.AliasEvent, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise self._refusal(
                event, f"the alias *{event.anchor} is not defined above, or contains itself"
            )
        value, count, height = self._anchors[event.anchor]
        self._values, self._aliased = self._values + count, self._aliased + count
        self._deepest = max(self._deepest, depth + height)
        self._check_depth(event, depth + height)
        if self._aliased > MOST_ALIASED_VALUES:
            raise self._refusal(
                event, f"aliases expand to over {MOST_ALIASED_VALUES:,} values. Use fewer"
            )
        return value

    def _until_end(self) -> Any:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _check_depth(self, event: Any, depth: int) -> None:
        if depth > MOST_DEPTH:
            raise self._refusal(event, f"values are nested over {MOST_DEPTH} deep. Flatten them")

    def _refusal(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._path}, line {event.start_mark.line + 1}: {problem}.")


def _plain(text: str) -> Any:
    if _WHOLE.fullmatch(text) and len(text) < 300:
        return int(text.replace("_", ""))
    if _REAL.fullmatch(text):
        return float(text.replace("_", ""))
    if text.lower().lstrip("+-") in (".inf", ".nan"):
        return float(text.replace(".", ""))
    words = {"true": True, "false": False, "null": None, "~": None, "": None}
    # Only in lower case, since NO and On are names too.
    switches = {"yes": True, "on": True, "no": False, "off": False}
    return words.get(text.lower(), switches.get(text, text))


def _syntax_error(path: Path, text: str, error: yaml.YAMLError) -> str:
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    lines = text.split("\n")
    if mark is None:
        index = next((i for i, s in enumerate(lines) if not s.expandtabs().isprintable()), 0)
        return f"{path}, line {index + 1}: a character that YAML does not allow. Retype the line."
    index = min(mark.line, len(text.rstrip("\n").split("\n")) - 1)
    problem = getattr(error, "problem", "")
    since = f" (in what starts at line {opened.line + 1})" if opened and opened.line < index else ""
    cure = (
        "Indent with spaces, not tabs"
        if "\t" in lines[index]
        else "Check the indentation, brackets and quotes"
    )
    return f"{path}, line {index + 1}: {problem}{since}, in {lines[index].strip()[:80]!r}. {cure}."
