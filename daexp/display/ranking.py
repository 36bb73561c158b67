"""A comparison as the cells of a table and the sentences below it, for a terminal or a page."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from daexp.diagnostics.scores.aims import data_behind
from daexp.display.text import number, precise, short_path, with_error
from daexp.sweeps.comparison import UNFINISHED, Comparison, Row
from daexp.sweeps.pairing import data_of

_USUAL_SCORES = ("rmse_analysis", "rmse_smoother", "spread", "log_likelihood", "innovation_rms")
_METHOD_SCORES = ("method.starts_arrived",)
_MOST_SCORES = 5
_MOST_NAMED = 3
_MOST_FAILURES = 8


@dataclass
class Column:
    title: str
    cells: list[str]
    numeric: bool = False
    optional: bool = False
    """May be left out where there is no room."""


def ordered_rows(comparison: Comparison) -> list[Row]:
    """Return the best row first, and last those that cannot compete."""
    ranked = {id(row): row for ranking in comparison.rankings for row in ranking}
    return [*ranked.values(), *(row for row in comparison.rows if id(row) not in ranked)]


def data_label(comparison: Comparison, row: Row) -> str | None:
    """Number the sets of data, if there are several."""
    if len(comparison.rankings) > 1:
        for place, ranking in enumerate(comparison.rankings, 1):
            if any(row is other for other in ranking):
                return f"data {place}"
    return None


def table_columns(comparison: Comparison) -> list[Column]:
    rows = ordered_rows(comparison)
    columns = [
        Column(key, [setting_text(row.settings[key]) for row in rows]) for key in comparison.keys
    ]
    for name in _shown_scores(comparison):
        cells = [score_text(*row.scores[name], _own_std(row, name)) for row in rows]
        is_needed = name in (comparison.score, *_METHOD_SCORES)
        columns.append(Column(name, cells, numeric=True, optional=not is_needed))
    columns.append(Column("runs", [str(row.runs) for row in rows], numeric=True))
    return [*columns, Column("outcome", [outcome(comparison, row) for row in rows])]


def title(comparison: Comparison) -> str:
    runs, setups = sum(row.runs for row in comparison.rows), len(comparison.rows)
    text = f"{_count(runs, 'run')} of {_count(setups, 'setup')}"
    if runs > setups:
        text += "; mean ± standard error"
    if comparison.best:
        text += f"; {comparison.aim.word} {comparison.score} first"
    return f"{text}."


def outcome(comparison: Comparison, row: Row) -> str:
    words = []
    if row is comparison.best:
        words.append("best")
    elif data := data_label(comparison, row):
        words.append(f"behind on {data}" if row.gap and row.gap.is_clear else data)
    elif row.gap and row.gap.is_clear:
        words.append("behind")
    for status, count in Counter(run.status for run in row.members).items():
        if status != "ok":
            words.append(status if row.runs == 1 else f"{count} {status}")
    if row.lost:
        words.append("lost track" if row.runs == 1 else f"{row.lost} lost track")
    return ", ".join(words) or "ok"


def setting_text(value: Any) -> str:
    """Write a value as it would be typed."""
    if isinstance(value, list):
        return f"[{','.join(map(setting_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "–" if value is None else _printable(str(value))


def score_text(mean: float | None, error: float | None, std: float | None = None) -> str:
    """`error` is that of a mean over seeds, and `std` the uncertainty that the runs state."""
    if mean is None:
        return "–"
    if error:
        return with_error(mean, error)
    if std:
        return precise(mean, std)
    # Log-likelihoods are large, and differ in their units.
    return f"{mean:.2f}" if 100 <= abs(mean) < 1e9 else number(mean)


def label(row: Row) -> str:
    pairs = ((key, value) for key, value in row.settings.items() if value is not None)
    return " ".join(f"{key}={setting_text(value)}" for key, value in pairs) or "the default setup"


def verdict(comparison: Comparison) -> list[str]:
    """Say which row is best, and whether the seeds bear that out."""
    best, rivals = comparison.best, comparison.ranking[1:]
    if len(comparison.rankings) > 1:
        return _of_different_data(comparison)
    if best is None:
        return []
    said = [f"Best: {label(best)}."]
    if best.lost and all(row.lost for row in rivals):
        said.append("It lost track too, so none of these setups can be relied on.")
    elif best.lost:
        said.append("It lost track, so prefer a setup that did not.")
    if not rivals:
        return [*said, f"No other setup finished every run with a {comparison.score}."]
    data = data_of(best.members[0].settings)
    is_real = data.get("obs") == "file"
    others = sum(data_of(row.members[0].settings) != data for row in rivals)
    if data_behind(best.members[0].meaning_of(comparison.score)):
        others = 0  # Whatever the settings, the values were found to be the same.
    tested = [row for row in rivals if row.gap and row.gap.p is not None]
    close = [row for row in tested if row.gap and not row.gap.is_clear]
    if tested and not close:
        whom = "every other finished setup" if len(tested) == len(rivals) else "those marked behind"
        said.append(f"It is really ahead of {whom}. The nearest: {_gap_text(tested[0])}.")
    elif close:
        more = f"; and {len(close) - _MOST_NAMED} more" if len(close) > _MOST_NAMED else ""
        named = "; ".join(map(_gap_text, close[:_MOST_NAMED]))
        said.append(f"It is not clearly ahead of {named}{more}. More seeds may settle it.")
    if len(tested) < len(rivals):
        cure = "Repeat with several, as in -m seed=1,2,3,4,5."
        draws = any("method.members" in row.members[0].settings for row in comparison.ranking)
        if is_real and not draws:
            said.append("That holds for this one series; it cannot tell how another would rank.")
        else:
            said.append(f"One seed cannot tell whether the lead is real. {cure}")
    if others:
        unpaired = f"The data differ from the best's in {_count(others, 'setup')}"
        said.append(f"{unpaired}, so seeds are not paired there.")
    return said


def _of_different_data(comparison: Comparison) -> list[str]:
    score, run = comparison.score, comparison.rankings[0][0].members[0]
    causes = ["a file changed between the runs"]
    if kind := data_behind(run.meaning_of(score)):
        causes = ["their observed values or scored times differ", *causes]
        if kind == "innovations":
            causes += ["they reject other values", "only some take logarithms"]
    if run.meaning_of(score).startswith("hindcast."):
        causes = ["their leads differ", "they forecast other values or from other times", *causes]
    if run.meaning_of(score) != score:
        causes.append("they searched for different scores")
    said = [
        f"These setups are not ranked against each other: they were scored on "
        f"{len(comparison.rankings)} different sets of data, so their values of {score} do not "
        f"compare. Either {', or '.join(causes)}."
        if len(causes) > 1
        else f"These setups are not ranked against each other: {causes[0]}, so the data differ."
    ]
    contested = [ranking[0] for ranking in comparison.rankings if len(ranking) > 1]
    return said + [
        f"On {data_label(comparison, row)}, {label(row)} comes first."
        for row in contested[:_MOST_NAMED]
    ]


def failures(comparison: Comparison) -> list[str]:
    """Give each kind of failure once, with a folder in which to look."""
    kinds: dict[tuple[str, str], list[Any]] = {}
    for run in (run for row in comparison.rows for run in row.members if run.status != "ok"):
        # Breakdowns that differ only in their cycle are one kind.
        cause = str(run.error or "")
        cause = cause.partition(", ")[2] if cause.startswith("At cycle") else cause
        kinds.setdefault((run.status, cause), []).append(run)
    said = []
    for (status, _), runs in list(kinds.items())[:_MOST_FAILURES]:
        where = ("as in " if len(runs) > 1 else "in ") + short_path(runs[0].folder)
        cause = runs[0].error or ("Finish with `daexp resume`." if status in UNFINISHED else "")
        ending = "never started" if status == "not run" else status
        said.append(_printable(f"{_count(len(runs), 'run')} {ending}, {where}. {cause}".strip()))
    if len(kinds) > _MOST_FAILURES:
        said.append(f"{len(kinds) - _MOST_FAILURES} more causes: see `daexp compare --csv FILE`.")
    return said


def notes(comparison: Comparison) -> list[str]:
    said = []
    if comparison.repeats:
        said.append(f"Left out: {_count(comparison.repeats, 'repeat')} of the same keys and seed.")
    if comparison.disagreeing:
        said.append(
            f"{comparison.disagreeing} of them scored differently, so a file or daexp itself "
            "changed in between. The newest is shown."
        )
    return said


def _shown_scores(comparison: Comparison) -> list[str]:
    rows = comparison.rows
    known = [n for n in rows[0].scores if any(row.scores[n][0] is not None for row in rows)]
    usual = [name for name in _USUAL_SCORES if name in known]
    own = [n for n in known if n.startswith("parameters.") and n.endswith(".mean")]
    own = [name for name in _METHOD_SCORES if name in known] + own
    chosen = usual[:3] + own + usual[3:] if usual else [n for n in known if n != "seconds"]
    names = [comparison.score, *chosen[:_MOST_SCORES], "seconds"]
    return [name for name in dict.fromkeys(names) if name in known]


def _own_std(row: Row, name: str) -> float | None:
    """Return the uncertainty that goes with a figure such as parameters.k.mean."""
    head, dot, last = name.rpartition(".")
    if last not in ("mean", "value", "lower", "upper", "true"):
        return None
    stds = (row.scores.get(f"{head}{dot}{end}", (None,))[0] for end in ("std", "stderr"))
    return next(filter(None, stds), None)


def _gap_text(row: Row) -> str:
    gap = row.gap
    assert gap is not None and gap.p is not None
    if not gap.error:
        size = f"gap {number(gap.mean)} on every seed" if gap.mean else "a tie"
        return f"{label(row)} ({size})"
    p = "p < 0.001" if gap.p < 0.001 else f"p = {gap.p:.{1 - math.floor(math.log10(gap.p))}f}"
    kind = "paired gap" if gap.paired else "gap"
    return f"{label(row)} ({kind} {score_text(gap.mean, gap.error)}, {p})"


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
