"""A run's own config.yaml is a study file that gives the same settings again."""

from copy import deepcopy
from pathlib import Path

import pytest

from daexp.config import catalog
from daexp.config.request import Request
from daexp.config.settings import resolve

CHOICES = [
    (group, name)
    for group in ("method", "model_error")  # They have sections within sections.
    for name in catalog.choices(group)
    if name != "python"  # It needs a file.
]


@pytest.mark.parametrize(("group", "name"), CHOICES)
def test_the_stored_keys_are_all_taken_again(group, name):
    stored = resolve(Request(choices={group: name})).tree
    again = Request()
    again.give_file(deepcopy(stored), Path.cwd())
    assert resolve(again).tree == stored
