"""The weights of ``coreset.parquet``, tilted so that a plain fit lands on the corrected one."""

import numpy as np

from coresets.arrays import Vector
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm.objective import Objective, has_both_classes
from coresets.scan.facts import Export
from coresets.scan.summary import Sampled
from coresets.solvers.loss import Loss, expand
from coresets.solvers.newton import minimise
from coresets.solvers.prior import Prior
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Quadratic

# The conditions hold only softly, so that the dual has a minimum even where they cannot be met.
_SLACK = 1e-7
_MOST_DISTANCE, _MOST_TOTAL_ERROR = 0.02, 1e-5
# The squared decrement from which one more Newton step leaves far less than those limits.
_CLOSE = 1e-4


def export(
    summary: Sampled, objective: Objective, solved: tuple[Prior, Quadratic] | None = None
) -> Export:
    """The prior and the mode may be ``solved`` already."""
    term = None if summary.is_whole_table else summary.fitted.absorbed_term
    is_corrected = summary.method == "anchored" and not summary.is_whole_table
    if term or not is_corrected or not has_both_classes(summary):
        reason = f", and do not stand for every level of {term.column!r}" if term else ""
        return Export(summary.coreset.weight, f"plain{reason}")
    if solved is None:
        solved = objective.mode(objective.loss(summary), objective.workable_prior(summary))
    if (weight := _tilted(objective.family.pointwise, summary, *solved)) is None:
        return Export(summary.coreset.weight, "plain, as the tilt has no solution")
    return Export(weight, "tilted")


def _tilted(loss: Loss, summary: Sampled, prior: Prior, mode: Quadratic) -> Vector | None:
    """Weights under which the posterior's gradient vanishes at the mode and the classes (0, then 1)
    have their totals, or None if there are none.

    Each row keeps its own weight. What it carries for other rows is multiplied by exp(λᵀa), where a
    holds its gradient and class. That is the least change in relative entropy, and λ minimises a
    convex dual.
    """
    block, own_weight, profile = summary.block, summary.coreset.own_weight, summary.profile
    class_totals = np.array([profile.weight - profile.positive_weight, profile.positive_weight])
    x, width, classes = block.x, len(mode.point), np.array([1 - block.y, block.y])
    slope, carried = loss(x @ mode.point, block.y).slope, block.weight - own_weight

    def sums(weight: Vector) -> Vector:
        return np.append((weight * slope) @ x, classes @ weight)

    def tilted(multipliers: Vector) -> Vector:
        exponent = slope * (x @ multipliers[:width]) + multipliers[width:] @ classes
        return carried * np.exp(np.minimum(exponent, 100))

    wanted = np.append(-prior.pointwise(mode.point)[1], class_totals) - sums(own_weight)
    ridge = np.pad(mode.hessian.dense(), (0, 2)) + np.diag(np.pad(class_totals, (width, 0)))
    rest = Quadratic(np.zeros(width + 2), 0.0, -wanted, Symmetric.of(_SLACK * ridge))

    def dual(multipliers: Vector) -> Quadratic:
        weight = tilted(multipliers)
        cross, own = classes * (weight * slope) @ x, x.gram(weight * slope**2).dense()
        hessian = np.block([[own, cross.T], [cross, np.diag(classes @ weight)]])
        return Quadratic(multipliers, weight.sum(), sums(weight), Symmetric.of(hessian)) + rest

    carried = tilted(minimise(dual, rest.point, most_steps=50, close=_CLOSE).expansion.point)
    gradient, totals = np.split(sums(carried) - wanted, [width])
    weight = own_weight + carried
    # The miss is judged by the tilted coreset's own curvature, which is what another tool will see.
    seen = prior.added_to(expand(loss, Block(x, block.y, weight), mode.point))
    miss = seen.covariance @ gradient
    is_close = miss @ mode.hessian @ miss <= width * _MOST_DISTANCE**2
    return weight if is_close and all(np.abs(totals) <= _MOST_TOTAL_ERROR * class_totals) else None
