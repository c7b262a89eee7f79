"""An ℓ1 penalty, in a form that Newton's method can take."""

from dataclasses import replace

import numpy as np

from coresets.arrays import Vector
from coresets.summaries.quadratic import Quadratic


def lasso(smooth: Quadratic, penalties: Vector) -> Vector:
    """The minimum of a quadratic plus Σ penaltyⱼ |θⱼ|. Only the first coefficient goes free."""
    from sklearn.linear_model import lasso_path

    # The quadratic is ½‖root·θ − target‖², and the intercept can always zero the first row.
    hessian = smooth.hessian.dense()
    root = np.linalg.cholesky(hessian + 1e-12 * np.diag(np.diag(hessian))).T
    target = root @ smooth.point - np.linalg.solve(root.T, smooth.gradient)
    x, alpha = root[1:, 1:] / penalties[1:], 1 / (len(root) - 1)
    _, path, _ = lasso_path(x, target[1:], alphas=[alpha], tol=1e-11, max_iter=100_000)
    slopes = path[:, 0] / penalties[1:]
    return np.append((target[0] - root[0, 1:] @ slopes) / root[0, 0], slopes)


def penalised(smooth: Quadratic, penalties: Vector) -> Quadratic:
    """With the penalty in its value, and a gradient whose Newton step leads to ``lasso``.

    A Newton solver then takes proximal steps, and the Newton decrement is still a distance.
    """
    if not penalties.any():
        return smooth
    value = smooth.value + float(penalties @ np.abs(smooth.point))
    gradient = smooth.hessian @ (smooth.point - lasso(smooth, penalties))
    return replace(smooth, value=value, gradient=gradient)
