"""The weights of ``coreset.parquet``, tilted so that a plain fit lands on the corrected one."""

from dataclasses import replace

import numpy as np

from coresets.arrays import Matrix, Vector, memberships, row_totals
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm.objective import Objective
from coresets.models.glm.refusals import can_be_fitted
from coresets.scan.facts import Export
from coresets.scan.summary import Sampled
from coresets.solvers.columns import Columns
from coresets.solvers.loss import Loss, expand
from coresets.solvers.newton import minimise
from coresets.solvers.prior import Prior
from coresets.solvers.search import mode_of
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
    # Where the rows show the dispersion, their number matters, and a refit takes it from these.
    unit = objective.weighting(summary).unit if objective.family.has_free_dispersion else 1
    plain = summary.coreset.weight / unit
    term = None if summary.is_whole_table else summary.fitted.absorbed_term
    is_anchored_sample = summary.method == "anchored" and not summary.is_whole_table
    if term or not is_anchored_sample or not can_be_fitted(summary):
        reason = f", and do not stand for every level of {term.column!r}" if term else ""
        return Export(plain, f"plain{reason}")
    if solved is None:
        summary = objective.identified(summary)
        objective = objective.dispersed(summary)
        loss = objective.loss(summary)
        prior = objective.prior(summary, loss)
        solved = prior, mode_of(loss, prior)
    if (weight := _tilted(objective.pointwise, summary, *solved)) is None:
        return Export(plain, "plain, as the tilt has no solution")
    return Export(plain * weight / summary.block.weight, "tilted")


def _tilted(loss: Loss, summary: Sampled, prior: Prior, mode: Quadratic) -> Vector | None:
    """Weights under which the posterior's gradient vanishes at the mode and the target has its
    totals, or None if there are none.

    Each row keeps its own weight. What it carries for other rows is multiplied by exp(λᵀa), where a
    holds its gradient and target. That is the least change in relative entropy, and λ minimises a
    convex dual.
    """
    block, (targets, totals) = summary.block, _totals(summary)
    own_weight = block.weight * summary.coreset.inclusion
    targets = targets * summary.coreset.weight / block.weight
    x, width, count = block.x, len(mode.point), len(totals)
    slope, carried = loss(x.predictor(mode.point), block.y).slope, block.weight - own_weight

    def sums(weight: Vector) -> Vector:
        return np.append(x.gradient(weight * slope), targets @ weight)

    def tilted(multipliers: Vector) -> Vector:
        exponent = row_totals(slope * x.moves(multipliers[:width])) + multipliers[width:] @ targets
        return carried * np.exp(np.minimum(exponent, 100))

    pull = (
        -prior.pointwise(mode.point)[1] if prior.rates is None else prior.taken_from(mode).gradient
    )
    # Next to no curvature marks a separated coefficient, which no weights could keep in place.
    stiffness = Columns([block]).stiffness * (prior.family == "flat")
    is_held = mode.hessian.whole_diagonal() <= stiffness
    wanted = np.append(pull, totals) - sums(own_weight)
    ridge = np.pad(mode.hessian.plus_diagonal(stiffness).dense(), (0, count)) + np.diag(
        np.pad(totals, (width, 0))
    )
    rest = Quadratic(np.zeros(width + count), 0.0, -wanted, Symmetric.of(_SLACK * ridge))

    def dual(multipliers: Vector) -> Quadratic:
        weight = tilted(multipliers)
        cross = np.array([x.gradient(own * weight * slope) for own in targets])
        own = x.gradient_squares(slope, weight).dense()
        hessian = np.block([[own, cross.T], [cross, targets * weight @ targets.T]])
        total = Quadratic(multipliers, weight.sum(), sums(weight), Symmetric.of(hessian)) + rest
        return total.holding(np.pad(is_held, (0, count)))

    carried = tilted(minimise(dual, rest.point, most_steps=50, close=_CLOSE).expansion.point)
    gradient, errors = np.split(sums(carried) - wanted, [width])
    weight = own_weight + carried
    # The miss is judged by the tilted coreset's own curvature, which is what another tool will see.
    seen = prior.smooth.added_to(expand(loss, replace(block, weight=weight), mode.point))
    miss = Covariance.inverting(seen.hessian.plus_diagonal(stiffness).without(is_held)) @ gradient
    is_close = miss @ mode.hessian @ miss <= width * _MOST_DISTANCE**2
    limits = _MOST_TOTAL_ERROR * np.maximum(totals, totals.sum() / 1000)
    return weight if is_close and all(np.abs(errors) <= limits) else None


def _totals(summary: Sampled) -> tuple[Matrix, Vector]:
    """What each row adds to the totals that have to be kept, and those of all rows: each class's
    weight, or else the weight and the responses in units of their mean."""
    y, profile = summary.block.y, summary.profile
    if (classes := summary.fitted.classes) is not None:
        return memberships(y, len(classes.levels)).astype(float), classes.totals(profile)[0]
    weight, positive = profile.weight, profile.positive_weight
    if summary.block.highest == 1:
        return np.array([1 - y, y]), np.array([weight - positive, positive])
    return np.array([np.ones(len(y)), y * weight / positive]), np.array([weight, weight])
