"""The daily routine of the manual."""

import pytest
from manual.pages import Page

import daexp


def test_three_days_end_as_one_run(cli, tmp_path):
    page = Page("docs/tasks/going-on.md")
    page.save_files(tmp_path)
    for arguments in page.commands():
        cli(*arguments)
    daily, whole = (daexp.load(tmp_path / name) for name in ("tuesday", "at_once"))
    assert daily.metrics["cycles"] == 1 and daily.metrics["warnings"] == []
    assert daily.metrics["parameters"]["k"] == pytest.approx(whole.metrics["parameters"]["k"])
    assert daily["prediction/mean"] == pytest.approx(whole["prediction/mean"])
