"""The few programs that the models' shell scripts call."""

import pytest
from programs import PYTHON


@pytest.fixture(autouse=True)
def shell_tools(stand_in):
    stand_in("sh", 'exec /bin/sh "$@"')
    stand_in("cp", 'while read -r line || [ "$line" ]; do echo "$line"; done < "$1" > "$2"')
    stand_in("cat", 'while read -r line || [ "$line" ]; do echo "$line"; done < "$1"')
    stand_in("touch", ': >> "$1"')
    stand_in("sleep", f'exec {PYTHON} -S -c "import time; time.sleep($1)"')
