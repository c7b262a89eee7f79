"""Cross-validation of least squares. Each fold's sums of squares make it exact."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from coresets.arrays import Vector
from coresets.models.linear.design import loss_of_squares
from coresets.models.linear.options import LinearOptions
from coresets.models.linear.solution import Regression
from coresets.models.regression.penalty import Penalty
from coresets.models.regression.validation import Trial, best_of, check_folds, with_choice
from coresets.summaries.quadratic import Quadratic

# The other folds may lack a level that all rows have. A ridge of this share then leaves it at 0.
_FAINT = 1e-11


def validated(regression: Regression, options: LinearOptions, is_clustered: bool) -> list[Trial]:
    """Along a path under ``auto``, and otherwise for the regression's own prior."""
    weights = np.array([fold.core[0, 0] for fold in regression.design.folds])
    check_folds(weights.tolist(), options.folds, is_clustered)
    folds = list(map(regression.loss_of, regression.design.folds))
    own = regression.prior.penalty or Penalty(0, 0)
    penalties = _path(regression, options) if options.is_tuned else [own]
    by_fold = [
        _held_out(regression, folds, fold, penalties, 1 - weight / weights.sum())
        for fold, weight in zip(folds, weights, strict=True)
    ]
    pairs = zip(penalties, np.transpose(by_fold), strict=True)
    trials = [_gaussian(penalty, squares, weights) for penalty, squares in pairs]
    return with_choice(trials, best_of(trials).penalty)


def _path(regression: Regression, options: LinearOptions) -> list[Penalty]:
    loss = regression.loss
    start = -loss.hessian.solved(loss.gradient, ~regression.penalising.is_weighed)
    least = loss.at(_steadied(loss, regression).newton_step()).value
    variance = 2 * max(least, 0) / regression.total_weight
    at_null = loss.at(start).gradient
    return regression.penalising.path(options.l1, options.l2, at_null, loss.hessian, variance)


def _held_out(
    regression: Regression,
    folds: Sequence[Quadratic],
    held: Quadratic,
    penalties: Sequence[Penalty],
    share: float,
) -> list[float]:
    """One fold's residual sum of squares under each penalty."""
    training, squares = reduce(add, (fold for fold in folds if fold is not held)), []
    for penalty in penalties:
        if any(penalty):
            posterior = regression.penalising.prior(penalty, share).added_to(training)
        else:
            posterior = _steadied(training + regression.of_prior, regression)
        training = training.at(training.point + posterior.newton_step())
        squares.append(2 * held.at(training.point).value)
    return squares


def _steadied(loss: Quadratic, regression: Regression) -> Quadratic:
    """A number's ridge is a share of its own squares, which a fold without its far rows needs. An
    absent level's squares are only rounding, so its ridge is a share of the rows' weight."""
    sizes = loss.hessian.whole_diagonal()
    for term in regression.features.categories:
        sizes[regression.features.spans[term.column]] = regression.total_weight
    ridge = _FAINT * np.append(0, sizes[1:]) * regression.is_free
    return replace(loss, hessian=loss.hessian.plus_diagonal(ridge))


def _gaussian(penalty: Penalty, squares: Vector, weights: Vector) -> Trial:
    """The noise's variance is taken to be the mean squared error over all folds."""
    losses = loss_of_squares(squares, weights, squares.sum() / weights.sum())
    return Trial.of(penalty, losses, weights)
