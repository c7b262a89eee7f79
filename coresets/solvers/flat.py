"""The maximum likelihood of a corrected loss, also where columns are aliased or separate the rows.

Aliased coefficients are held at 0. A separated one has no maximum, and a pull that is far too
faint to move any other stops it at a finite value.
"""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from coresets.arrays import Mask, Vector, row_totals
from coresets.solvers.collinear import Relations
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.prior import Prior
from coresets.solvers.search import mode_of

# The least pull, and its share of all the curvature, which keeps it clear of rounding.
_LEAST_PULL, _PULL_SHARE = 1e-9, 1e-14
# Below this typical size, the pull on a column's own unit would move its estimate.
_LEAST_TYPICAL = 1e-4
# What a separated level still expects at an anchor that other rows are to share.
_LEAST_EVENTS = 0.01


def relations_in(loss: CorrectedLoss, has_intercept: bool = True) -> Relations:
    """Those among the columns that hold in the coresets, and in any Hessians of all rows."""
    blocks = [sample.block for sample in loss.samples]
    anchors = [sample.anchor for sample in loss.samples if sample.anchor]
    moments = reduce(add, (block.x.gram(np.ones(len(block.y))) for block in blocks))
    if not moments.absorbed:
        found = Relations.of_moments(moments, has_intercept)
        if not (found.basis.size and anchors):
            return found
    rows = moments.core[0, 0]
    for anchor in anchors:
        # With classes, the first predictor's block will do.
        hessian = anchor.expansion.hessian.within(slice(len(moments.core)))
        moments += hessian * (rows / max(hessian.core[0, 0], 1e-150))
    return Relations.of_moments(moments, has_intercept)


def flat_prior(loss: CorrectedLoss, held: Mask | None = None) -> Prior:
    """Where far values have made a column's unit vast, the pull is for its typical size."""
    curvature = sum(float(s.block.weight @ row_totals(s.cold.diagonal)) for s in loss.samples)
    typical = loss.columns.typical
    return Prior(
        "flat",
        scale=1,
        stretches=np.where(typical < _LEAST_TYPICAL, 1 / typical, 1),
        predictors=loss.samples[0].block.x.predictors or 1,
        held=held if held is not None and held.any() else None,
        pull=_LEAST_PULL + _PULL_SHARE * curvature,
    )


def restrained_mode(loss: CorrectedLoss, prior: Prior, close: float) -> Vector:
    """An anchor for more rows than these, which may well be separated where all are not. Sums that
    were taken far out would tell nothing of the joint fit."""
    if prior.family != "flat":
        return mode_of(loss, prior, close).point
    pull = loss.columns.is_step * min(_LEAST_EVENTS, 1 / len(loss.correction.point))
    return mode_of(loss.tethered(), replace(prior, pull=prior.pull + pull), close).point
