"""A sweep's score against its settings."""

from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle

from daexp.display.plots import style
from daexp.display.plots.style import Picture
from daexp.display.plots.sweep_forecasts import forecast_figures
from daexp.display.ranking import setting_text
from daexp.display.text import precise
from daexp.sweeps.comparison import Comparison, Row

_MOST_LINES = 10
_MOST_MAPS = 6
_MOST_WRITTEN = 12
_LONGEST_LABEL = 32


def sweep_figures(comparison: Comparison) -> Iterator[Picture]:
    """Yield the score against each setting that varies, then heat maps over pairs of them."""
    for key in comparison.keys:
        yield _curves(comparison, key)
    for pair in islice(combinations(comparison.keys, 2), _MOST_MAPS):
        yield _heat_map(comparison, *pair)
    yield from forecast_figures(comparison)


def _curves(comparison: Comparison, key: str) -> Picture:
    others = [other for other in comparison.keys if other != key]
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in comparison.rows:
        groups.setdefault(tuple(_word(row.settings[k]) for k in others), []).append(row)
    ranked = sorted(groups, key=lambda g: min(_loss(comparison, row) for row in groups[g]))
    shown = [group for group in groups if group in ranked[:_MOST_LINES]]
    words, numeric = _levels(comparison, key)
    figure, (axes,) = style.panels(height=3.4)
    lost: list[tuple[float, float]] = []
    failures = []
    for number, group in enumerate(shown):
        rows = sorted(groups[group], key=lambda row: words.index(_word(row.settings[key])))
        if numeric:
            x = np.array([row.settings[key] for row in rows], dtype=float)
        else:
            aside = 0.5 * (number - (len(shown) - 1) / 2) / len(shown)
            x = np.array([words.index(_word(row.settings[key])) for row in rows]) + aside
        mean, error = np.array([_score(comparison, row) for row in rows]).T
        colour = style.COLOURS[number % len(style.COLOURS)]
        label = ", ".join(f"{k}={_short(word)}" for k, word in zip(others, group, strict=True))
        marker = style.MARKERS[number % len(style.MARKERS)] + ("-" if numeric else "")
        axes.plot(x, mean, marker, color=colour, markersize=4.5, lw=1.1, label=style.plain(label))
        axes.errorbar(x, mean, error, fmt="none", ecolor=colour, elinewidth=1, capsize=2)
        lost += [(at, y) for at, y, row in zip(x, mean, rows, strict=True) if row.lost]
        if any(row.failed for row in rows):
            failures.append((x[[row.failed > 0 for row in rows]], colour))
    if lost:
        axes.plot(*np.array(lost).T, "o", color=style.GREY, ms=10, mfc="none", label="lost track")
    style.mark_failures(axes, failures)
    if numeric:
        _number_axis(axes, sorted({row.settings[key] for row in comparison.rows}))
    else:
        _word_ticks(axes.xaxis, words)
        axes.set_xlim(-0.5, len(words) - 0.5)
    if style.spans_decades(np.array([_score(comparison, row)[0] for row in comparison.rows]), 8):
        axes.set_yscale("log")
        style.plain_log_ticks(axes.yaxis)
    axes.set(xlabel=style.plain(key), ylabel=style.plain(comparison.score))
    style.add_legend(figure)
    caption = f"{comparison.score} against {key}"
    several = any(row.runs > 1 for row in comparison.rows)
    caption += ": mean and standard error over seeds." if several else ", from one seed."
    if len(shown) < len(groups):
        caption += f" The best {len(shown)} of {len(groups)} combinations of the other settings."
    return Picture(f"{comparison.score}_by_{key}", caption + _caution(comparison), figure)


def _heat_map(comparison: Comparison, down: str, across: str) -> Picture:
    ys, xs = _levels(comparison, down)[0], _levels(comparison, across)[0]
    cells: dict[tuple[int, int], Row] = {}
    for row in sorted(comparison.rows, key=lambda row: _loss(comparison, row)):
        place = ys.index(_word(row.settings[down])), xs.index(_word(row.settings[across]))
        cells.setdefault(place, row)
    means = np.full((len(ys), len(xs)), np.nan)
    for place, row in cells.items():
        means[place] = _score(comparison, row)[0]
    figure, (axes,) = style.panels(height=float(np.clip(0.5 * len(ys), 2.0, 5.0)))
    by_logarithm = style.spans_decades(means, 8)
    colours = style.VALUE_MAP + ("" if comparison.aim.word == "highest" else "_r")
    norm = LogNorm() if by_logarithm else Normalize()
    image = axes.imshow(means, colours, norm, aspect="auto", origin="lower")
    if np.isfinite(means).any():
        bar = style.add_colour_bar(figure, image, axes, style.plain(comparison.score))
        if by_logarithm:
            style.plain_log_ticks(bar.ax.yaxis)
    roomy = max(len(xs), len(ys)) <= _MOST_WRITTEN
    for (y, x), row in cells.items():
        text, ink = ("failed" if roomy else "×") if row.failed else "", "black"
        if np.isfinite(means[y, x]):
            text = _cell_text(means[y, x], np.nanmax(means) - np.nanmin(means)) if roomy else ""
            text += "*" if row.lost else ""
            brightness = np.dot(image.cmap(norm(means[y, x]))[:3], (0.3, 0.59, 0.11))
            ink = "black" if brightness > 0.5 else "white"
        axes.text(x, y, text, ha="center", va="center", color=ink, fontsize=8)
        if row is comparison.best:
            frame = Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, linewidth=2, clip_on=False)
            axes.add_patch(frame)
    _word_ticks(axes.xaxis, xs)
    _word_ticks(axes.yaxis, ys)
    axes.set(xlabel=style.plain(across), ylabel=style.plain(down))
    notes = ["frame: best"] if comparison.best else []
    notes += ["the data differ"] if _caution(comparison) else []
    notes += ["* lost track"] if any(row.lost for row in cells.values()) else []
    notes += ["each cell at its best other settings"] if len(comparison.keys) > 2 else []
    axes.set_title(";  ".join(notes), loc="left", fontsize=9)
    caption = f"Mean {comparison.score} over {down} and {across}.{_caution(comparison)}"
    return Picture(f"{comparison.score}_by_{down}_and_{across}", caption, figure)


def _score(comparison: Comparison, row: Row) -> tuple[float, float]:
    mean, error = row.scores[comparison.score]
    return np.nan if mean is None else mean, np.nan if error is None else error


def _loss(comparison: Comparison, row: Row) -> tuple[bool, float]:
    mean = _score(comparison, row)[0]
    return row.failed > 0, np.inf if np.isnan(mean) else comparison.aim.loss(mean)


def _levels(comparison: Comparison, key: str) -> tuple[list[str], bool]:
    """Return a setting's values as words, numbers first and rising, and whether all are numbers."""
    values = [row.settings[key] for row in comparison.rows]
    numbers = sorted(v for v in values if type(v) in (int, float) and np.isfinite(v))
    return list(dict.fromkeys(map(_word, numbers + values))), len(numbers) == len(values)


def _word(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else setting_text(value)


def _caution(comparison: Comparison) -> str:
    is_split = len(comparison.rankings) > 1
    return " The setups were scored on different data, and do not compare." if is_split else ""


def _cell_text(value: float, span: float) -> str:
    if 0 < span < abs(value) / 100:
        return precise(value, span)
    return f"{value:.1f}" if 100 <= abs(value) < 1e5 else f"{value:#.3g}"


def _short(word: str) -> str:
    """Keep a long value's end, where paths differ."""
    return word if len(word) <= _LONGEST_LABEL else "…" + word[1 - _LONGEST_LABEL :]


def _word_ticks(axis: Axis, words: list[str]) -> None:
    labels = [style.plain(_short(word)) for word in words]
    crowded = isinstance(axis, XAxis) and len(labels) * max(map(len, labels)) > 60
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(range(len(words)), labels, **(slant if crowded else {}))


def _number_axis(axes: Axes, values: list[float]) -> None:
    """Span every value, also those at which all runs failed."""
    ends = np.array([values[0], values[-1]], dtype=float)
    if style.spans_decades(ends, 15):
        axes.set_xscale("log")
        axes.set_xlim(*(ends * (ends / ends[::-1]) ** 0.05))
        style.plain_log_ticks(axes.xaxis)
    elif ends[0] < ends[1]:
        axes.set_xlim(*(ends + 0.05 * (ends - ends[::-1])))
        if all(isinstance(value, int) for value in values):
            style.whole_ticks(axes.xaxis)
    places = axes.xaxis.get_transform().transform(np.array(values, dtype=float))
    if (np.diff(places) >= np.ptp(places) / 12).all():  # There is room to name each value.
        axes.set_xticks(values, [f"{value:.10g}" for value in values])
        axes.set_xticks([], minor=True)
