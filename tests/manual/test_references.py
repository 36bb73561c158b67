"""The manual names all that there is, and nothing that there is not."""

import re
import shlex
import shutil
from functools import cache

import pytest
from manual import keys_page, presets_page
from manual.pages import ROOT, Page, every_page, quoted

from daexp.cli import sweeping
from daexp.cli.main import main
from daexp.cli.usage import COMMANDS, USAGE
from daexp.config import catalog
from daexp.config.schema import keys_of
from daexp.config.sections import Sections

PAGES = every_page()
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
# The page that lists each group's choices, and the heading of their column.
LISTS = {
    "model": ("docs/reference/models.md", "Model"),
    "method": ("docs/methods/methods.md", "Method"),
    "obs": ("docs/reference/observations.md", "Network"),
    "model_error": ("docs/tasks/model-error.md", "`model_error=`"),
    "task": ("docs/running/running.md", "Task"),
    "experiment": ("docs/reference/presets.md", "Preset"),
}
PLACEHOLDER = re.compile(r"\b(RUN|DIR|SWEEP|FOLDER|FILE|NAME)\b|\.\.\.|…")


@pytest.mark.parametrize("page", [keys_page, presets_page], ids=["keys", "presets"])
def test_a_generated_page_is_current(page):
    assert page.PATH.read_text(encoding="utf-8") == page.render(), "Run `make docs`."


@pytest.mark.parametrize("group", LISTS)
def test_each_choice_has_a_row_and_each_row_a_choice(group):
    name, heading = LISTS[group]
    rows = Page(name).rows(heading)
    assert sorted(choice for row in rows for choice in quoted(row[0])) == catalog.choices(group)
    assert [row[0] for row in rows if not all(row[1:3])] == []


def test_each_method_has_a_use_a_cost_and_a_source():
    assert [row for row in Page(LISTS["method"][0]).rows("Method") if not all(row)] == []


def test_the_bibliography_has_the_cited_works_and_no_others():
    bibliography = Page("docs/reference/bibliography.md")
    text = " ".join(" ".join(p.prose.split()) for p in PAGES if p.name != bibliography.name)
    works = re.findall(r"^- (.+?)(?:,| and | \().*?(\d{4}[ab]?)\)", bibliography.text, re.MULTILINE)
    citations = [rf"{author}\D{{1,30}}{year}" for author, year in works]
    assert [citation for citation in citations if not re.search(citation, text)] == []
    left = re.sub("|".join(citations), "", text)
    assert re.findall(r"(?:et al\.|and [A-Z]\w+) \(?\d{4}", left) == []


@each_page
def test_named_choices_exist(page):
    for group, names in re.findall(rf"(?<![\w./])({'|'.join(LISTS)})=([a-z][\w,]*)", page.text):
        own = re.findall(rf"^# \w+/{group}/(\w+)\.yaml", page.text, re.MULTILINE)
        assert set(names.rstrip(",").split(",")) <= {*catalog.choices(group), *own}
    for row in page.rows("Preset"):
        assert set(quoted(row[0])) <= set(catalog.choices("experiment"))


@each_page
def test_named_keys_exist(page):
    assert unknown_keys(" ".join(page.quoted())) == []


def test_the_help_names_only_keys_that_exist():
    assert unknown_keys(USAGE) == []
    assert unknown_keys("method.membres=3 run.cycles.more") == ["method.membres", "run.cycles.more"]


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.prose):
        target = page.path.parent / path if path else page.path
        assert target.exists(), path
        assert not anchor or anchor in Page(target.relative_to(ROOT)).anchors(), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert [page.name for page in others if f"]({page.name})" not in readme.text] == []


@each_page
def test_named_make_targets_exist(page):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    code = "\n".join([*page.quoted(), *page.blocks("sh")])
    assert set(re.findall(r"^make ([\w-]+)", code, re.MULTILINE)) <= set(targets)


@each_page
def test_commands_resolve(page, resolves, tmp_path):
    page.save_files(tmp_path)
    if page.path.parent.parent.name == "examples" and not page.scripts():
        shutil.copytree(page.path.parent, tmp_path, dirs_exist_ok=True)
    for arguments in page.commands() + page.quoted_commands():
        resolves(arguments)


def test_the_commands_in_the_help_resolve(resolves):
    for line in re.findall(r"^  daexp (.*?)(?:  |$)", USAGE, re.MULTILINE):
        resolves(shlex.split(line.replace("[--", "--").replace("]", "")))


@pytest.fixture
def resolves(cli, capsys, monkeypatch, stand_in, tmp_path):
    """Check a command's options, keys and values, without running it."""
    stand_in("sbatch", "exit 1")

    def only_plan(app, base, overrides, command):
        plan = sweeping.Planner(app, base, overrides).plan(command)
        assert [job.error for job in plan.jobs if job.error] == []
        return 0

    monkeypatch.setattr(sweeping, "start_sweep", only_plan)

    def check(arguments):
        if arguments[0] in COMMANDS:
            with pytest.raises(SystemExit):
                main([arguments[0], "--help"])
            options = re.findall(r"--[\w-]+", capsys.readouterr().out)
            assert {word for word in arguments if word.startswith("--")} <= set(options)
            return
        files = [tmp_path / word for word in arguments if word.endswith(".yaml")]
        if all(file.exists() for file in files) and not needs_filling_in(arguments):
            cli(*arguments, *([] if "-m" in arguments else ["--cfg", "job"]))

    return check


def needs_filling_in(arguments):
    return any(PLACEHOLDER.search(word) or word.endswith("=") for word in arguments)


def unknown_keys(text):
    """Return the dotted names that are no key, nor a field of metrics.json or a file."""
    sections = "|".join([*catalog.GROUPS, *keys_of(Sections)])
    fields = Page("docs/reference/result-files.md").quoted()
    return [
        name
        for name in re.findall(rf"(?<![\w./])(?:{sections})(?:\.\w+)+", text)
        if not key_pattern().fullmatch(name)
        and not name.endswith((".png", ".py"))
        and not (name.startswith("method.") and name.removeprefix("method.") in fields)
    ]


@cache
def key_pattern():
    keys = list(keys_page.walk(Sections, "", {}))
    for group in catalog.GROUPS:
        for choice in catalog.choices(group):
            keys += keys_page.keys_of_choice(group, choice)
    patterns = set()
    for name, key, _ in keys:
        parts = [r"\w+" if part == "NAME" else part for part in name.split(".")]
        patterns |= {r"\.".join(parts[:count]) for count in range(2, len(parts) + 1)}
        if "dict[" in str(key.kind) and name != "estimate":  # An open map.
            patterns.add(r"\.".join(parts) + r"\..+")
    return re.compile("|".join(patterns))
