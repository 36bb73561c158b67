"""The one place where a user's file becomes text, and their text a cell of a CSV file."""

import codecs
import re
from pathlib import Path

from daexp.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_SAMPLE = 4096


def decode_text(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, with \\n for every line end, and the name of its encoding."""
    name = encoding or _detected(content)
    try:
        text = content.decode(name)
    except LookupError:
        raise InputError(
            f"{name} is no known text encoding. Give one such as utf-8, cp1252 or shift_jis."
        ) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, line {line}: not {name} text. Save it as UTF-8.") from None
    if "\x00" in text or _CONTROL.search(text, 0, _SAMPLE):
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    # Old Windows programs end a file with Ctrl-Z; joined files have a mark in the middle.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), name


def as_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    text = text.replace("\r", "\n")  # The csv module may leave \r unquoted, and it ends a row.
    return f"'{text}" if is_formula else text


def as_typed(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if as_text(cell[1:]) == cell else cell


def _detected(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    sample = content[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    for name in ("UTF-8", "Windows-1252"):
        try:
            content.decode(name)
        except UnicodeError:
            continue
        return name
    return "Latin-1"
