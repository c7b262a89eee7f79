"""A mixture's components over its coreset."""

import numpy as np

from coresets.arrays import Matrix
from coresets.data.encoding import Encoding
from coresets.models.mixture.density import Mixture
from coresets.report.svg import COLOURS, Chart
from coresets.summaries.coreset import Coreset

_MOST_POINTS = 1500


def picture(mixture: Mixture, encoding: Encoding, coreset: Coreset | None) -> Chart:
    names, rows, weight = encoding.names[1:], np.empty((0, mixture.width)), np.empty(0)
    if coreset is not None:
        shown = coreset.take(np.random.default_rng(0).permutation(len(coreset))[:_MOST_POINTS])
        rows, weight = encoding.matrix(shown.rows)[:, 1:], shown.weight
    log_density, responsibilities = mixture.evaluate(rows)
    dots = (
        f"{len(rows):,} rows of the coreset, which favours unusual ones, coloured by their "
        "likeliest component and larger where they stand for more."
    )
    caption = dots if len(rows) else "Each component's number and share."
    caption += " Ellipses are at two standard deviations." * (len(names) > 1)
    caption += " The plane is the one in which the means lie furthest apart." * (len(names) > 2)
    chart = Chart("Components", caption, 760, 520)
    if len(names) == 1:
        points, titles = np.column_stack([rows, log_density]), [names[0], "log density"]
        outlines = np.column_stack([mixture.means, mixture.evaluate(mixture.means)[0]])[:, None]
    else:
        centre, plane, titles = _plane(mixture, names)
        points, angles = (rows - centre) @ plane, np.linspace(0, 2 * np.pi, 49)
        values, vectors = np.linalg.eigh(plane.T @ mixture.covariances @ plane)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        radii = 2 * np.sqrt(np.abs(values))[:, None] * circle
        outlines = ((mixture.means - centre) @ plane)[:, None] + radii @ vectors.mT
    # A few wild rows would shrink everything else to a dot.
    bulk = np.quantile(points, [0.01, 0.99], axis=0) if len(rows) else points
    extent = np.vstack([bulk, *outlines])
    x, y = chart.plane(extent[:, 0], extent[:, 1], *titles)
    sizes = np.clip(1.8 * (weight / np.median(weight)) ** 0.25, 1, 4) if len(rows) else weight
    for (a, b), k, size in zip(points, responsibilities.argmax(axis=1), sizes, strict=True):
        if x.low < a < x.high and y.low < b < y.high:
            colour = COLOURS[k % len(COLOURS)]
            chart.add("circle", cx=x(a), cy=y(b), r=size, fill=colour, opacity=0.45)
    for k, outline in enumerate(outlines):
        chart.line(((x(a), y(b)) for a, b in outline), COLOURS[k % len(COLOURS)], 2)
    for k, outline in enumerate(outlines):
        a, b = outline[: max(len(outline) - 1, 1)].mean(axis=0)
        chart.text(x(a), y(b), f"{k}: {100 * mixture.weights[k]:.2g}%")
    return chart


def _plane(mixture: Mixture, names: list[str]) -> tuple[Matrix, Matrix, list[str]]:
    """Fisher's discriminant directions, in units of the components' pooled deviation."""
    if len(names) == 2:
        return np.zeros(2), np.eye(2), names
    centre = mixture.weights @ mixture.means
    pooled = np.tensordot(mixture.weights, mixture.covariances, 1)
    scale = np.sqrt(np.diag(pooled))
    correlation = pooled / scale / scale[:, None]
    # The ridge keeps a direction that only the floor spreads from taking over.
    root = np.linalg.inv(np.linalg.cholesky(correlation + 0.05 * np.eye(len(scale)))).T
    offsets = (mixture.means - centre) / scale @ root
    between = offsets.T * mixture.weights @ offsets + 1e-6 * root.T @ correlation @ root
    plane = root @ np.linalg.eigh(between)[1][:, :-3:-1]
    titles = [f"mostly {names[j]}" for j in np.abs(plane).argmax(axis=0)]
    return centre, plane / scale[:, None], titles
