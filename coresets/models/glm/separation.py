"""Columns along which the likelihood rises for ever: they part the classes, or a target's zeros."""

from dataclasses import replace

import numpy as np

from coresets.arrays import Indices, Mask, Sparse, Vector, runs
from coresets.data.terms import Indicators
from coresets.scan.summary import Summary
from coresets.solvers.columns import Columns
from coresets.summaries.coreset import Block

# The linear programme starts with so many rows, and each round adds as many that it got wrong.
_ROWS_A_ROUND = 1000
_ROWS_AT_ONCE = 1 << 15


def pure_levels(term: Indicators, summary: Summary) -> Mask:
    """Those whose rows are all of one class, or all 0, by the totals of all rows."""
    weight, positive = term.totals(summary.profile)
    is_full = (summary.encoding.highest == 1) & (weight - positive <= 1e-12 * weight)
    return (weight > 0) & ((positive <= 0) | is_full)


def estimable_baselines(summary: Summary) -> dict[str, str]:
    """For each category whose baseline is pure, and was not chosen, its first level that is not."""
    found = {}
    for term in summary.fitted.groupings if summary.fitted.classes is None else ():
        is_pure = pure_levels(term, summary)
        if is_pure[0] and not is_pure.all() and term.column not in summary.pooling.baselines:
            found[term.column] = term.levels[is_pure.argmin()]
    return found


def separating_among(block: Block, candidates: Indices) -> Indices:
    """The columns of a combination that is never on the wrong side of a row, if there is one. A
    linear programme names few where few do."""
    from scipy.optimize import linprog
    from scipy.sparse import hstack, vstack

    places = np.append(0, candidates)
    margins = _distinct_margins(as_classes(block), places)
    # The least ‖v‖₁, the intercepts aside, with no negative margin and a mean margin of 1.
    margins, count = hstack([margins, -margins], format="csr"), margins.shape[0]
    cost, mean = np.resize(places > 0, margins.shape[1]), margins.mean(axis=0)[None]
    rows = np.arange(0, count, max(count // _ROWS_A_ROUND, 1))
    while True:
        solution = linprog(cost, -vstack([margins[rows], mean]), np.append(0 * rows, -1))
        if not solution.success:
            return np.empty(0, np.intp)
        found = margins @ solution.x
        wrong = np.setdiff1d(np.flatnonzero(found < -1e-7), rows)
        if not wrong.size:
            break
        rows = np.append(rows, wrong[np.argsort(found[wrong])[:_ROWS_A_ROUND]])
    size = np.abs(np.subtract(*np.split(solution.x, 2))).reshape(-1, len(places)).max(axis=0)[1:]
    ranked = np.argsort(-size, kind="stable")
    return candidates[ranked[size[ranked] > 1e-6 * size.max()]]


def as_classes(block: Block) -> Block:
    """Without offsets, and with a row that resists both ways there once in each of two classes.
    Trials share out their weight between those."""
    x = replace(block.x, offset=None)
    if x.predictors is not None or np.all(np.logical_xor(*block.resistance)):
        return Block(x, block.y, block.weight)
    ones, zeros = map(np.flatnonzero, block.resistance)
    rows, y = np.append(ones, zeros), np.repeat([1.0, 0.0], [len(ones), len(zeros)])
    shares = np.abs(1 - y - block.y[rows]) if block.highest == 1 else 1
    return Block(x[rows], y, block.weight[rows] * shares)


def _distinct_margins(block: Block, places: Indices) -> Sparse:
    """Few rows differ in a few columns, so the rest are dropped before they take up memory."""
    from scipy.sparse import vstack

    sizes = Columns([block]).typical[places]
    pieces = (block.take(rows) for rows in runs(len(block.y), _ROWS_AT_ONCE))
    return _distinct(vstack([_distinct(_margins(own, places, sizes)) for own in pieces], "csr"))


def _margins(block: Block, places: Indices, sizes: Vector) -> Sparse:
    """For each row and each class but its own, what the coefficients add to its lead over that.

    Every column and then every row is brought to size 1, so that far values hide no others.
    """
    from scipy.sparse import hstack, vstack

    x, classes = block.x.sparse()[:, places] / sizes, range(1 + (block.x.predictors or 1))
    x, by_rival = (x / abs(x).max(axis=1).toarray().reshape(-1, 1)).tocsr(), []
    for rival in classes:
        rows = np.flatnonzero(block.y != rival)
        signs = ((block.y[rows] == own) * 1.0 - (rival == own) for own in classes[1:])
        by_rival.append(hstack([x[rows] * sign[:, None] for sign in signs], format="csr"))
    margins = vstack(by_rival, format="csr")
    margins.eliminate_zeros()
    return margins


def _distinct(rows: Sparse) -> Sparse:
    """Rows are told apart by their product with a direction in general position."""
    direction = np.random.default_rng(0).standard_normal(rows.shape[1])
    return rows[np.unique(rows @ direction, return_index=True)[1]]
