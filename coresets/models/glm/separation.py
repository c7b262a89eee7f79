"""Columns that separate two classes, so that the likelihood has no maximum."""

import numpy as np

from coresets.arrays import Indices, Sparse
from coresets.models.glm.bernoulli import BERNOULLI
from coresets.solvers.newton import minimise
from coresets.summaries.block import Block


def separating_columns(block: Block) -> Indices:
    """Columns of a combination that is never on the wrong side of a row, if there is one.

    Along such a combination the likelihood rises for ever. Few columns are named where few do.
    """
    if (alone := _separating_alone(block)).size or _has_maximum(block):
        return alone
    from scipy.optimize import linprog
    from scipy.sparse import hstack, vstack

    # The least ‖v‖₁, the intercept aside, with no negative margin and a positive total margin.
    margins = block.x.sparse() * (2 * block.y - 1)[:, None]
    margins = margins / abs(margins).max(axis=1).toarray().reshape(-1, 1)
    margins = _distinct(margins.tocsr())
    margins, rows = hstack([margins, -margins]), margins.shape[0]
    cost = np.tile(np.append(0, np.ones(block.x.width - 1)), 2)
    constraints = -vstack([margins, margins.sum(axis=0)[None]])
    solution = linprog(cost, constraints, np.append(np.zeros(rows), -rows))
    if not solution.success:
        return np.empty(0, np.intp)
    size = np.abs(np.subtract(*np.split(solution.x, 2)))[1:]
    ranked = np.argsort(-size, kind="stable")
    return 1 + ranked[size[ranked] > 1e-6 * size.max()]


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
