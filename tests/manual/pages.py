"""Reading the manual: its pages, and the files, commands and tables that they show."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)


class Page:
    def __init__(self, name):
        self.name = name
        self.path = ROOT / name
        self.text = self.path.read_text(encoding="utf-8")
        self.prose = _BLOCK.sub("", self.text)

    def blocks(self, *languages):
        return [text for language, text in _BLOCK.findall(self.text) if language in languages]

    def save_files(self, folder):
        """Save each block whose first line is a comment with a file's name."""
        for text in self.blocks("csv", "python", "yaml"):
            if name := re.match(r"(?:# @package .*\n)?# ([\w/]+\.\w+)\n", text):
                (folder / name[1]).parent.mkdir(parents=True, exist_ok=True)
                (folder / name[1]).write_text(text, encoding="utf-8")

    def commands(self):
        """Return the arguments of each daexp command in a shell block."""
        return _arguments("".join(self.blocks("sh")).replace("\\\n", "").splitlines())

    def scripts(self):
        """Return the Python files that a shell block runs."""
        return re.findall(r"^python (\S+)$", "".join(self.blocks("sh")), re.MULTILINE)

    def quoted(self):
        """Return what the prose and the tables set as code."""
        return quoted(self.prose)

    def quoted_commands(self):
        return _arguments(self.quoted())

    def rows(self, first_heading):
        """Return the cells of each row, from the tables whose first column has this heading."""
        found = []
        for table in re.findall(r"(?:^\|.*\n)+", self.prose, re.MULTILINE):
            head, _, *body = (_cells(line) for line in table.splitlines())
            if head[0] == first_heading:
                found += body
        return found

    def anchors(self):
        headings = re.findall(r"^#+ (.*)", self.prose, re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def every_page():
    docs = sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md"))
    return [Page(name) for name in ("README.md", *docs)]


def quoted(text):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", text)]


def _arguments(lines):
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("daexp ")]


def _cells(line):
    return [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
