"""Stand-ins for programs, since the suite's PATH holds none of the machine's."""

import shlex
import sys

PYTHON = shlex.quote(sys.executable)


def write_program(folder, name, body):
    """Write a script for /bin/sh, whose built-in commands are all that it can count on."""
    path = folder / name
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path
