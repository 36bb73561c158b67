"""Constant parameters: the prior beside the posterior, and the posterior by pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from daexp.display.plots import style
from daexp.display.plots.choosing import pages
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.models.unknowns import Unknown, Unknowns
from daexp.numerics.arrays import Array
from daexp.tasks.cycling.record import AssimilationRecord
from daexp.tasks.fit.posterior.search import stored_name

_PRIOR_DRAWS = 200_000
_MOST_DOTS, _MOST_PAIRED = 1000, 8
_WIDEST_VIEW = 6  # In widths of the posterior. More of the prior would leave it a mere line.


@dataclass
class _Drawn:
    name: str
    values: Array
    weights: Array
    true: float | None

    def ends(self, tail: float) -> Array:
        shares = [tail, 1 - tail]
        return np.quantile(self.values, shares, weights=self.weights, method="inverted_cdf")


def sampled_constants(run: Run) -> dict[str, str]:
    """Return where the draws, or else the last members, of each constant parameter are stored."""
    found = {}
    for name, keys in (run.config.get("estimate") or {}).items():
        paths = f"posterior/{stored_name(name)}", f"final/parameters/{name}"
        if not keys.get("timescale") and (stored := list(filter(run.count, paths))):
            found[name] = stored[0]
    return found


def flat_parameters(run: Run) -> list[str]:
    """Return those that are drawn here, and would only be a flat band over time."""
    is_whole = run.record.own(AssimilationRecord).forecast_is_prior or run.count("posterior/draw")
    return list(sampled_constants(run)) if is_whole else []


def posterior_figures(run: Run) -> Iterator[Picture]:
    drawn, are_draws = [], bool(run.count("posterior/draw"))
    for name, path in sampled_constants(run).items():
        values = run.read(path).ravel()
        is_weighted = not are_draws and run.count("final/weights")
        weights = run.read("final/weights") if is_weighted else np.ones(len(values))
        if np.isfinite(values).all():
            true = run.metrics["parameters"].get(name, {}).get("true")
            drawn.append(_Drawn(name, values, weights / weights.sum(), true))
    if not drawn:
        return
    prior, what = _prior_draws(run), "draws" if are_draws else "last members"
    for title, page in pages("posterior", drawn):
        caption = f"The prior of each parameter, and its posterior from the {what}."
        yield Picture(title, caption, _marginals(page, prior))
    if len(drawn) > 1:
        paired = _most_correlated(drawn)
        caption = f"The {what} by pairs of parameters, with their correlation."
        if len(paired) < len(drawn):
            caption += f" These are the {len(paired)} of {len(drawn)} that are most correlated."
        yield Picture("pairs", caption, _pairs(paired))


def _prior_draws(run: Run) -> dict[str, Array]:
    keys = {name: Unknown(**each) for name, each in run.config["estimate"].items()}
    means = {name: each.mean for name, each in run.record.own(AssimilationRecord).priors.items()}
    unknowns = Unknowns(keys, dict.fromkeys(keys, 0) | run.config["model"]["params"] | means)
    count = min(_PRIOR_DRAWS, 20 * _PRIOR_DRAWS // len(keys))
    return unknowns.values(unknowns.prior.sample(count, np.random.default_rng(0)))


def _marginals(page: Sequence[_Drawn], prior: dict[str, Array]) -> Figure:
    columns = min(len(page), 2 if len(page) == 4 else 3)
    figure, grid = style.panels(-(-len(page) // columns), columns, 2.1)
    for axes in grid[len(page) :]:
        axes.remove()
    for axes, each in zip(grid, page, strict=False):
        _marginal(axes, each, prior[each.name])
    for axes in grid[::columns]:
        axes.set_ylabel("density")
    style.add_legend(figure)
    return figure


def _marginal(axes: Axes, drawn: _Drawn, prior: Array) -> None:
    low, high = drawn.ends(0.001)
    first, last = np.quantile(prior, [0.002, 0.99])
    if low == high:  # The members have collapsed.
        axes.axvline(low, color=style.BLUE, label="posterior")
        reach = last - first + abs(low - first)
    else:
        bins = int(np.clip(1.5 / np.linalg.norm(drawn.weights), 6, 30))
        edges = np.unique(np.linspace(low, high, bins + 1))
        heights = np.histogram(drawn.values, edges, weights=drawn.weights)[0] / np.diff(edges)
        axes.stairs(heights, edges, fill=True, color=style.BLUE, alpha=0.6, label="posterior")
        reach = (_WIDEST_VIEW - 1) / 2 * (high - low)
    margin = (high - low) / 20
    view = np.clip([first, last], [low - reach, high + margin], [low - margin, high + reach])
    edges = np.unique(np.linspace(view[0], view[1], 81))
    heights = np.histogram(prior, edges)[0] / np.diff(edges) / len(prior)
    style.line(axes, (edges[1:] + edges[:-1]) / 2, heights, style.ORANGE, "prior")
    if drawn.true is not None:
        axes.axvline(drawn.true, color=style.BLACK, ls="--", linewidth=0.9, label="true value")
    axes.set(xlabel=style.plain(drawn.name), yticks=[], ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(4))


def _correlations(drawn: Sequence[_Drawn]) -> Array:
    values, weights = np.array([each.values for each in drawn]), drawn[0].weights
    anomalies = (values - (values @ weights)[:, None]) * np.sqrt(weights)
    anomalies /= np.linalg.norm(anomalies, axis=1, keepdims=True) + 1e-300
    return np.asarray(anomalies @ anomalies.T)


def _most_correlated(drawn: Sequence[_Drawn]) -> list[_Drawn]:
    strongest = np.abs(_correlations(drawn) - np.eye(len(drawn))).max(axis=1)
    return [drawn[i] for i in sorted(np.argsort(-strongest, kind="stable")[:_MOST_PAIRED])]


def _pairs(drawn: Sequence[_Drawn]) -> Figure:
    count, correlations, weights = len(drawn) - 1, _correlations(drawn), drawn[0].weights
    height = min(4.0, (style.WIDTH - 0.6) / count)
    figure, grid = style.panels(count, count, height, sharex="col", sharey="row")
    shares = (np.arange(_MOST_DOTS) + 0.5) / _MOST_DOTS
    shown = np.unique(weights.cumsum().searchsorted(shares).clip(max=len(weights) - 1))
    size, text = 4 if len(shown) < 100 else 2.5 if count < 4 else 1.5, 9 if count < 4 else 7
    for axes, (row, column) in zip(grid, product(range(1, count + 1), range(count)), strict=True):
        if column >= row:
            axes.remove()
            continue
        x, y = drawn[column], drawn[row]
        axes.plot(x.values[shown], y.values[shown], "o", c=style.BLUE, ms=size, mew=0, alpha=0.45)
        if x.true is not None and y.true is not None:
            axes.plot(x.true, y.true, "+", color=style.BLACK, ms=10, label="true values")
        axes.set_title(f"{correlations[row, column]:.2f}", size=text, loc="right", pad=1)
        axes.set_xlabel(style.plain(x.name) if row == count else "")
        axes.set_ylabel("" if column else style.plain(y.name))
        axes.tick_params(labelsize=text)
        axes.locator_params(nbins=4 if count < 4 else 2)
    figure.align_labels()
    style.add_legend(figure)
    return figure
