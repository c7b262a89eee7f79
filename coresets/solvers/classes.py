"""An elastic net that weighs every class alike, as glmnet's and MLlib's do.

θ holds each class's coefficients less the first class's. Adding a constant to a column's, for all
classes, changes no probability, so the penalty is taken at the constant that makes it least.
``rates`` and ``precisions`` are by column.
"""

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.lasso import Penalised, lasso
from coresets.summaries.quadratic import Quadratic


def least_penalised(theta: Vector, rates: Vector, precisions: Vector) -> Matrix:
    """Every class's own coefficients, a row each. The constant is a median (Li and Osher 2009)."""
    own = np.pad(theta.reshape(-1, len(rates)), [(1, 0), (0, 0)])
    reach = np.divide(rates, precisions, out=np.zeros(len(rates)), where=rates > 0)
    means = own.mean(axis=0) + np.outer(np.linspace(-1, 1, len(own) + 1), reach)
    return own - np.median(np.vstack([own, means]), axis=0)


def excess(theta: Vector, rates: Vector, precisions: Vector) -> float:
    """What the penalty adds to a ridge around the classes' mean."""
    own = least_penalised(theta, rates, precisions)
    return float(
        np.abs(own).sum(axis=0) @ rates + len(own) * own.mean(axis=0) ** 2 @ precisions / 2
    )


def penalised_classes(smooth: Quadratic, rates: Vector, precisions: Vector) -> Penalised:
    """For a quadratic that has that ridge in it. It is solved in all classes' coefficients."""
    own = least_penalised(smooth.point, rates, precisions)
    count, width = own.shape

    def widened(values: Matrix) -> Matrix:
        return np.concatenate([-values.reshape(count - 1, width, -1).sum(axis=0), values])

    # Nothing else holds the intercepts' constant, and where it is held makes no difference.
    holds = np.where(precisions > 0, precisions, np.diag(smooth.hessian.core)[:width])
    of_means = np.tile(np.diag(holds / count), (count, count))
    hessian = Symmetric.of(widened(widened(smooth.hessian.core).T) + of_means)
    gradient = widened(smooth.gradient[:, None])[:, 0] + of_means @ own.ravel()
    solved = lasso(Quadratic(own.ravel(), 0, gradient, hessian), np.tile(rates, count))
    target = solved[width:] - np.tile(solved[:width], count - 1)
    return Penalised.of(smooth, excess(smooth.point, rates, precisions), target)
