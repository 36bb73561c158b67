"""The suite sees no program of the machine's, so it cannot come to depend on one."""

import os
import subprocess
import sys
from pathlib import Path

import daexp


def test_the_path_holds_only_python_and_daexp():
    found = [path.name for folder in os.get_exec_path() for path in Path(folder).iterdir()]
    assert sorted(found) == ["daexp", "python", "python3"]


def test_they_are_those_of_this_environment():
    prefix = subprocess.check_output(["python3", "-c", "import sys; print(sys.prefix)"], text=True)
    assert prefix.strip() == sys.prefix
    assert daexp.__version__ in subprocess.check_output(["daexp", "--version"], text=True)
