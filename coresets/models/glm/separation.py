"""How well columns separate two classes: wholly, or so far as to make a table hard to compress."""

from functools import partial

import numpy as np

from coresets.arrays import MOST_NARROW, Indices, Sparse, Vector
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm.bernoulli import BERNOULLI
from coresets.solvers.newton import minimise
from coresets.solvers.prior import Prior
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Quadratic

# A larger ratio cannot be told from an infinite one.
SEPARABLE = 1e6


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


def hardness(block: Block, theta: Vector) -> float:
    """A lower bound on the block's μ, up to ``SEPARABLE``, by a search that starts at a fit.

    Munteanu et al.'s (2018) μ is the largest ratio, over all coefficients, of the summed margins of
    the rows on the right side to those on the wrong side. Their coreset sizes grow with it.

    With the sum of all margins held fixed, the ratio is largest where the hinge loss is least. The
    logistic loss tends to the hinge as that sum grows, so a few Newton steps at each of a few
    growing sums come close. Any coefficients give a valid bound, however the search went, and a
    wide model is spared it.
    """
    x, signed = block.x, block.weight * (2 * block.y - 1)
    total, direction = block.weight.sum(), signed @ x
    best = max(_ratio(signed * (x @ theta)), _ratio(signed), _of_single_columns(block))
    for _ in range(3 if x.width <= MOST_NARROW else 0):
        if best >= SEPARABLE or (margin := direction @ theta) <= 0:
            break
        theta = theta * max(8, 2 * total / margin)
        stiffness = Symmetric.of(1e4 / (direction @ theta) * np.outer(direction, direction))
        tether = Quadratic(theta, 0, np.zeros_like(theta), stiffness)
        theta = minimise(partial(_tethered, block, tether), theta, most_steps=4).expansion.point
        best = max(best, _ratio(signed * (block.x @ theta)))
    return best


def reading(mu: float, class_ratio: float) -> str:
    """μ in a word. It is never below the ratio of the classes' weights."""
    if mu >= SEPARABLE:
        return "separable"
    # Up to here, μ at most doubles the factor 20 + 2μ in the bound on a row's sensitivity.
    if mu <= 10:
        return "easy"
    return "imbalanced" if class_ratio > 10 and mu < 10 * class_ratio else "well separated"


def _tethered(block: Block, tether: Quadratic, theta: Vector) -> Quadratic:
    # The faint prior only keeps collinear columns from drifting.
    return Prior("normal", 1e5).added_to(BERNOULLI.expand(block, theta) + tether)


def _of_single_columns(block: Block) -> float:
    """Measured from either end, they expose a level that holds one class only."""
    classes, (low, high) = block.weight * np.array([block.y, 1 - block.y]), block.x.ranges()
    sums, totals = classes @ block.x, classes.sum(axis=1, keepdims=True)
    margins = np.hstack([sums - totals * low, totals * high - sums])[:, np.tile(low < high, 2)]
    less, more = np.sort(margins, axis=0)
    return SEPARABLE if np.any(less * SEPARABLE <= more) else float(np.max(more / less, initial=1))


def _ratio(margins: Vector) -> float:
    low, high = sorted((np.maximum(margins, 0).sum(), np.maximum(-margins, 0).sum()))
    if high == 0:
        return 1.0
    return float(high / low) if low * SEPARABLE > high else SEPARABLE
