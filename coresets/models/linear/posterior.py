"""Bayesian linear regression in closed form, from any matrix with the rows' sums of squares.

The model is y ~ N(xθ, σ²), with density 1/σ² for σ² and a Gaussian prior for θ whose covariance is
proportional to σ². Such a prior is only further rows (Geppert et al. 2017, theorem 11). θ then has
a Student-t posterior, and under a flat prior its intervals are those of least squares.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from coresets.arrays import Matrix, Sparse, Vector
from coresets.matrices.covariance import Covariance
from coresets.summaries.factor import triangular


@dataclass(frozen=True)
class LeastSquares:
    """The minimum of ‖rows·(θ, −1)‖² + ‖prior·(θ, −1)‖². ``root`` @ rootᵀ is (ZᵀZ)⁻¹."""

    mean: Vector
    root: Matrix
    residual: float
    misfit: float

    @classmethod
    def of(cls, rows: Matrix, prior: Matrix) -> Self:
        from scipy.linalg import solve_triangular

        width = rows.shape[1] - 1
        r = triangular(np.vstack([rows, prior, np.zeros((1, width + 1))]))
        mean = solve_triangular(r[:width, :width], r[:width, width])
        misfit = float(np.sum((prior @ np.append(mean, -1)) ** 2))
        root = solve_triangular(r[:width, :width], np.eye(width))
        return cls(mean, root, max(float(r[width, width]) ** 2 - misfit, 0), misfit)


@dataclass(frozen=True)
class LinearPosterior:
    """θ has a multivariate t of ``freedom`` degrees around ``mean``, whose scale is ``spread``.

    ``error`` is the covariance of ``mean`` itself, over draws of the summary.
    """

    mean: Vector
    spread: Covariance
    error: Covariance
    noise_sd: float
    freedom: float


@dataclass(frozen=True)
class Wasserstein:
    bound: float
    distortion: float


def wasserstein_bound(
    solved: LeastSquares, noise_sd: float, units: Sparse, size: int
) -> Wasserstein:
    """Theorem 11, in original units, with the sketch's own values in place of the table's.

    It holds if the sketch changes no squared length by more than ``distortion``, which is ε/3. That
    is taken to be what a Gaussian projection of the same size keeps to 19 times in 20.
    """
    stretch = (np.sqrt(len(solved.mean) + 1) + np.sqrt(2 * np.log(2 / 0.05))) / size**0.5
    distortion = (1 + stretch) ** 2 - 1
    root = units @ solved.root
    shift = (solved.residual + solved.misfit) * np.linalg.norm(root, 2) ** 2
    bound = 3 * distortion * np.sqrt(shift + noise_sd**2 * np.sum(root**2))
    return Wasserstein(float(bound), float(distortion))
