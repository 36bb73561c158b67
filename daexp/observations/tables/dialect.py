"""From text to rows of cells: comments, rules, and what separates the cells."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from daexp.errors import InputError
from daexp.observations.tables.dates import looks_like_date
from daexp.observations.tables.numbers import MISSING, looks_like_number
from daexp.observations.tables.table import check_cells

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
SAMPLE_ROWS = 1000

Row = tuple[int, list[str]]
"""A line's number and its cells."""

# A spreadsheet's error, such as #REF!, is a bad cell and no comment.
_COMMENT = re.compile(r'\s*"?(?:#(?!N/?A\b|[A-Z/0]{3,6}[!?])|%|//|!)+')
_BLOCK_COMMENT = re.compile(r"\s*/\*.*?\*/[^\n]*\n", re.DOTALL)
_RULE = re.compile(r'[-=_+*~:|,;"\s─-╿]*')
_REMARK = re.compile(r'[ \t]#[ \t][^"\n]{0,1000}$', re.MULTILINE)
_UNSPLIT = re.compile(r"\d ?[;|\t]|[;|\t] ?\d")


def is_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


class Lines:
    """The lines that say something, and apart from them the comments above the data."""

    def __init__(self, text: str, path: Path, delimiter: str | None, first: int = 1) -> None:
        """Read from line `first` on."""
        self._path = path
        self._numbers: list[int] = []
        self._lines: list[str] = []
        self._comments: list[tuple[int, str]] = []
        check_cells(text.count("\n"), path)
        if first == 1 and (block := _BLOCK_COMMENT.match(text)):
            first = block[0].count("\n") + 1
        for number, line in enumerate(text.split("\n")[first - 1 :], first):
            if not line[:1].isalnum():
                if mark := _COMMENT.match(line):
                    if len(self._lines) < SAMPLE_ROWS:
                        quote = '"' * mark[0].count('"')  # As in the header "#","Date".
                        self._comments.append((number, quote + line[mark.end() :].strip()))
                    continue
                if _RULE.fullmatch(line):
                    continue
            self._numbers.append(number)
            self._lines.append(_REMARK.sub("", line) if "#" in line else line)
        self.delimiter = delimiter or max(DELIMITERS.values(), key=self._fit)
        if self.delimiter != " ":
            check_cells(text.count(self.delimiter) + len(self._lines), path)
        if self._has_row_names():
            self._lines[0] = f'""{self.delimiter}{self._lines[0]}'

    def comments(self) -> list[Row]:
        return [(n, _split(line, self.delimiter)) for n, line in self._comments[-SAMPLE_ROWS:]]

    def rows(self) -> Iterator[Row]:
        lines, numbers, done = self._lines, self._numbers, 0
        spaced = (line.replace("\t", " ").strip() for line in lines)
        source = spaced if self.delimiter == " " else lines
        reader = csv.reader(source, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                taken = reader.line_num
                if taken > done + 1 and "".join(lines[done:taken]).count('"') % 2:
                    raise csv.Error
                yield numbers[done], cells
                done = taken
        except csv.Error:
            raise InputError(
                f"{self._path}, line {numbers[done]}: a quotation mark is never closed, or a cell "
                f"has over {csv.field_size_limit():,} characters. Correct the line."
            ) from None

    def _has_row_names(self) -> bool:
        """R's write.table starts each row with a name in quotes, for which its header has none."""
        top = self._lines[:20]
        if len(top) < 2 or not all(line.startswith('"') for line in top):
            return False
        names, *rows = (_split(line, self.delimiter) for line in top)
        is_header = not any(map(is_value, names))
        return is_header and all(
            len(row) == len(names) + 1 > 2 and row[0].isdecimal() and row[-1] for row in rows
        )

    def _fit(self, delimiter: str) -> float:
        """Score how well a delimiter cuts lines from all over the file into values."""
        score = 0.0
        for line in self._lines[:: len(self._lines) // 50 + 1]:
            cells = [cell.strip() for cell in _split(line[:2000], delimiter)[:30]]
            values = sum(map(is_value, cells))
            if values and len(cells) > 1:
                values += sum(cell.lower() in MISSING for cell in cells)
                unsplit = sum(len(_UNSPLIT.findall(cell)) for cell in cells)
                score += max(values - unsplit, 0.1) / len(cells)
        return score


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
