"""How hard a table of two classes is to compress into a plain coreset."""

from functools import partial

import numpy as np

from coresets.arrays import MOST_NARROW, Vector
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm.families.bernoulli import BERNOULLI
from coresets.models.glm.separation import as_classes
from coresets.solvers.newton import minimise
from coresets.solvers.prior import Prior
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Quadratic

# A larger ratio cannot be told from an infinite one.
SEPARABLE = 1e6


def hardness(block: Block, theta: Vector) -> float:
    """A lower bound on the block's μ, up to ``SEPARABLE``, by a search that starts at a fit.

    Munteanu et al.'s (2018) μ is the largest ratio, over all coefficients, of the summed margins of
    the rows on the right side to those on the wrong side. Their coreset sizes grow with it.

    With the sum of all margins held fixed, the ratio is largest where the hinge loss is least. The
    logistic loss tends to the hinge as that sum grows, so a few Newton steps at each of a few
    growing sums come close. Any coefficients give a valid bound, however the search went, and a
    wide model is spared it.
    """
    block = as_classes(block)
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


def reading(mu: float, class_ratio: float, is_separated: bool) -> str:
    """μ in a word. It is never below the ratio of the classes' weights. A coreset's own can be
    infinite although the table's is not."""
    if is_separated:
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
