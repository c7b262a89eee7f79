"""Columns along which the likelihood of two classes rises for ever."""

import numpy as np

from coresets.arrays import Indices, Sparse
from coresets.models.glm.bernoulli import BERNOULLI
from coresets.solvers.columns import Columns
from coresets.solvers.newton import minimise
from coresets.summaries.coreset import Block

# The linear programme starts with so many rows, and each round adds as many that it got wrong.
_ROWS_A_ROUND = 1000


def separating_columns(block: Block) -> Indices:
    """Columns of a combination that is never on the wrong side of a row, if there is one."""
    if (alone := _separating_alone(block)).size or _has_maximum(block):
        return alone
    return separating_among(block, np.arange(1, block.x.width))


def separating_among(block: Block, candidates: Indices) -> Indices:
    """The same by a linear programme. Few columns are named where few do."""
    from scipy.optimize import linprog
    from scipy.sparse import hstack, vstack

    # Every column and then every row is brought to size 1, so that far values hide no others.
    places = np.append(0, candidates)
    margins = block.x.sparse()[:, places] * (2 * block.y - 1)[:, None]
    margins = margins / Columns([block]).typical[places]
    margins = _distinct((margins / abs(margins).max(axis=1).toarray().reshape(-1, 1)).tocsr())
    # The least ‖v‖₁, the intercept aside, with no negative margin and a mean margin of 1.
    margins, count = hstack([margins, -margins], format="csr"), margins.shape[0]
    cost, mean = np.tile(places > 0, 2), margins.mean(axis=0)[None]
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
    size = np.abs(np.subtract(*np.split(solution.x, 2)))[1:]
    ranked = np.argsort(-size, kind="stable")
    return candidates[ranked[size[ranked] > 1e-6 * size.max()]]


def _separating_alone(block: Block) -> Indices:
    """The columns, such as levels, that are 0 in every row of one class and never change sign."""
    squares, (low, high) = block.x.squared(), block.x.ranges()
    in_one_class = (block.y @ squares > 0) != ((1 - block.y) @ squares > 0)
    return np.flatnonzero(in_one_class & ((low >= 0) | (high <= 0)))


def _has_maximum(block: Block) -> bool:
    """A quick proof that the rows overlap, which spares the linear programme.

    If a Newton step moves no logit by 1 or more, the residuals that it predicts keep their signs
    and balance the rows, and by Stiemke's lemma no direction then separates them.
    """
    even = Block(block.x, block.y, np.ones(len(block.y)))
    fit = minimise(lambda theta: BERNOULLI.expand(even, theta), np.zeros(block.x.width), 30)
    return fit.converged and bool(np.abs(block.x @ fit.expansion.newton_step()).max() < 0.5)


def _distinct(rows: Sparse) -> Sparse:
    """Rows are told apart by their product with a direction in general position."""
    direction = np.random.default_rng(0).standard_normal(rows.shape[1])
    return rows[np.unique(rows @ direction, return_index=True)[1]]
