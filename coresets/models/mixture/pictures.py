"""A mixture's components over the density of its rows, and the curve that chose their number."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from coresets.arrays import Matrix, Vector, weighted_quantiles
from coresets.data.bulk import rounded
from coresets.errors import joined
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.record import Tried
from coresets.report.plot import FEWEST_SHOWN, LARGE, Plot
from coresets.report.svg import COLOURS, GREY, colour_of

_DRAWS, _BINS, _MOST_CELLS_ABREAST = 1200, 60, 24
# A label takes up this many pixels, across and down.
_LABEL = np.array([24, 20])


def criterion(tried: Sequence[Tried], chosen: int) -> Plot:
    counts = [own.components for own in tried]
    curves = [own.criterion for own in tried], [own.log_likelihood for own in tried]
    caption = (
        "The criterion is the log-likelihood less a penalty for the parameters. It is highest at "
        f"{chosen}."
    )
    plot = Plot("Number of components", caption, ("components", counts), ("mean over rows", curves))
    plot.guide([chosen, chosen], [plot.y.low, plot.y.high])
    for number in (1, 0):
        plot.estimates(counts, curves[number], 0, COLOURS[number])
    plot.key(["criterion", "log-likelihood"])
    return plot


def components(
    mixture: Mixture, names: list[str], rows: tuple[Matrix, Vector] | None
) -> Iterator[Plot]:
    """In the columns' own units. Without weighted ``rows``, the mixture's draws set the view."""
    x, weight = rows or (mixture.sample(_DRAWS, np.random.default_rng(0))[0], np.ones(_DRAWS))
    if len(names) == 1:
        yield _density(mixture, names[0], x[:, 0], weight if rows else None)
    for pair in _telling_pairs(mixture):
        across, down = ((names[j], _view(x[:, j], weight)) for j in pair)
        caption = "Each ellipse is two standard deviations from its component's mean."
        plot = Plot(f"Components by {across[0]} and {down[0]}", caption, across, down, LARGE)
        if rows and np.ptp(across[1]) and np.ptp(down[1]):
            memberships = mixture.evaluate(x)[1] * weight[:, None]
            _shade(plot, x[:, pair], memberships, [across[1], down[1]])
        for k, outline in enumerate(_ellipses(mixture, pair)):
            plot.curve(outline[:, 0], outline[:, 1], colour_of(k))
        _label(plot, mixture, mixture.means[:, pair])
        yield plot


def _shade(plot: Plot, points: Matrix, memberships: Matrix, view: Any) -> None:
    """A histogram of the rows, each cell in the colour of the component that has most of it."""
    bins = int(np.clip(np.sqrt(len(points) / FEWEST_SHOWN), 4, _MOST_CELLS_ABREAST))
    counts, (xs, ys) = np.histogramdd(points, bins, view)
    totals = np.array([np.histogramdd(points, bins, view, weights=w)[0] for w in memberships.T])
    depths = np.sqrt(totals.sum(axis=0) / max(totals.sum(axis=0).max(), 1e-300))
    for i, j in np.argwhere(counts >= FEWEST_SHOWN):
        colour = colour_of(int(totals[:, i, j].argmax()))
        plot.cell(xs[i : i + 2], ys[j : j + 2], colour, 0.05 + 0.6 * float(depths[i, j]))
    plot.caption += (
        " The shade is the density of the rows, in the colour of their likeliest component. Cells "
        f"with under {FEWEST_SHOWN} sampled rows are blank."
    )


def _density(mixture: Mixture, name: str, values: Vector, weight: Vector | None) -> Plot:
    low, high = _view(values, np.ones(len(values)) if weight is None else weight)
    at, means = np.linspace(low, high, 4 * _BINS), mixture.means[:, 0]
    at = np.sort(np.append(at, means[(low < means) & (means < high)]))
    log_density, shares = mixture.evaluate(at[:, None])
    curves = shares.T * np.exp(log_density)
    caption = "Each component's part of the density."
    caption += " The rows' own is in grey." * (weight is not None)
    heights = [0, 1.15 * np.exp(log_density.max())]
    plot = Plot(f"Components by {name}", caption, (name, at), ("density", heights), LARGE)
    if weight is not None and low < high:
        bins = int(np.clip(len(values) / FEWEST_SHOWN / 4, 1, _BINS))
        totals, edges = np.histogram(values, bins, (low, high), weights=weight)
        totals[np.histogram(values, edges)[0] < FEWEST_SHOWN] = 0
        steps = np.repeat(totals / weight.sum() / np.diff(edges), 2)
        plot.band(np.repeat(edges, 2)[1:-1], 0 * steps, steps, GREY)
    for k, curve in enumerate(curves):
        plot.curve(at, curve, colour_of(k))
    _label(plot, mixture, np.column_stack([means, curves.max(axis=1)]))
    return plot


def _view(values: Vector, weight: Vector) -> Vector:
    """Where the rows are. A few wild ones would shrink everything else to a dot."""
    low, high = weighted_quantiles(values, weight, [0.02, 0.98])
    margin = (high - low) / 4
    ends = np.array([low - margin, high + margin]).clip(values.min(), values.max())
    return np.array([rounded(end, np.ptp(ends)) for end in ends])


def _telling_pairs(mixture: Mixture) -> list[list[int]]:
    """Up to two pairs of the columns in which the components overlap least. Each column is the
    one that best parts the components which the earlier ones have left together."""
    variances, weights = np.einsum("kjj->kj", mixture.covariances), mixture.weights
    gaps = (mixture.means[:, None] - mixture.means) ** 2 / (variances[:, None] + variances)
    overlaps, chosen = np.outer(weights, weights), list[int]()
    for _ in range(min(mixture.width, 4)):
        left = np.einsum("ab,abj->j", overlaps, 1 / (1 + gaps))
        left[chosen] = np.inf
        chosen.append(int(left.argmin()))
        overlaps = overlaps / (1 + gaps[:, :, chosen[-1]])
    pairs = [chosen[:2], (chosen[2:] + chosen)[:2]]
    return [sorted(pair) for pair in pairs[: (len(chosen) > 1) + (len(chosen) > 2)]]


def _ellipses(mixture: Mixture, pair: list[int]) -> Matrix:
    values, vectors = np.linalg.eigh(mixture.covariances[:, pair][:, :, pair])
    angles = np.linspace(0, 2 * np.pi, 49)
    radii = 2 * np.sqrt(np.abs(values))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return mixture.means[:, None, pair] + radii @ vectors.mT


def _label(plot: Plot, mixture: Mixture, centres: Matrix) -> None:
    """Each component's number, at the free place that is nearest to its centre."""
    low, high = np.array([plot.x.start, plot.y.stop]), np.array([plot.x.stop, plot.y.start])
    steps = np.array(sorted(np.mgrid[-6:7, -6:7].reshape(2, -1).T * _LABEL, key=np.linalg.norm))
    taken, outside = np.empty((0, 2)), []
    for k, (x, y) in enumerate(centres):
        centre = np.array([plot.x(x), plot.y(y)])
        if np.any(centre < low) or np.any(centre > high):
            outside.append(str(k))
            continue
        places = (centre + steps).clip(low + _LABEL / 2, high - _LABEL / 2)
        is_free = (np.abs(places[:, None] - taken) > _LABEL - 0.5).any(axis=2).all(axis=1)
        if is_free.any():
            taken = np.vstack([taken, place := places[is_free.argmax()]])
            plot.line([tuple(centre), tuple(place)], colour_of(k))
            plot.text(place[0], place[1], str(k))
    plot.caption += f" The view leaves out the centre of {joined(outside)}." if outside else ""
    plot.key([f"{k}: {100 * share:.3g}%" for k, share in enumerate(mixture.weights)])
