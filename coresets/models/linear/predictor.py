"""A linear regression's predictions and metrics. This code runs on executors."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from coresets.arrays import Mask, Matrix, Sparse, Vector
from coresets.data.values import as_numbers
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import Symmetric, apart, together
from coresets.models.regression.predictor import RegressionPredictor
from coresets.scoring.predictor import Sums, ratio
from coresets.solvers.lasso import penalised
from coresets.summaries.coreset import Block, Coreset
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True)
class LinearPredictor(RegressionPredictor):
    """The mean is x @ θ + ``origin`` and any offset, and ``reach`` is Student's t for 95%.

    The prior is a precision for each column, and any ``prior_rows`` of the core's and the target.
    A lasso has its ``rates`` too. The noise is that of a row of the mean weight.
    """

    origin: float
    noise_sd: float
    freedom: float
    reach: float
    target: str
    has_intercept: bool
    precisions: Vector
    prior_rows: Matrix
    rates: Vector | None = None
    aliased: tuple[int, ...] = ()
    has_precisions: bool = False

    @property
    def is_free(self) -> Mask:
        is_free = np.arange(len(self.theta)) >= (not self.has_intercept)
        is_free[list(self.aliased)] = False
        return is_free

    def sample(
        self, count: int, units: Sparse, freedom: float, rng: np.random.Generator
    ) -> tuple[Matrix, Vector]:
        """Draws of ``units`` @ θ, the summary's error included, and of the noise's deviation.

        Clusters leave θ less ``freedom`` than the noise has.
        """
        stretch = of_noise = np.sqrt(self.freedom / rng.chisquare(self.freedom, count))
        if freedom != self.freedom:
            stretch = np.sqrt(freedom / rng.chisquare(freedom, count))
        draws = (self.theta + stretch[:, None] * self.covariance.draws(count, rng)) @ units.T
        draws[:, 0] += self.origin
        return draws[:, self.is_free], of_noise * self.noise_sd

    def mean(self, x: DesignMatrix) -> Vector:
        return x.predictor(self.theta) + self.origin

    def std_error(self, x: DesignMatrix) -> Vector:
        return np.sqrt(self.covariance.of_rows(x))

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        mean, std_error = self.mean(x), self.std_error(x)
        reach = self.reach * np.hypot(std_error, self.noise_sd)
        interval = {"lower": mean - reach, "upper": mean + reach}
        return {"prediction": mean, "std_error": std_error, **interval}

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        y, columns = as_numbers(rows[self.target]), self.columns(x)
        y = y if x.offset is None else y + x.offset
        residual = y - columns["prediction"]
        return {
            "observations": len(weight) if self.has_precisions else weight.sum(),
            "squares": weight @ residual**2,
            "lengths": weight @ np.abs(residual),
            "covered": weight @ ((columns["lower"] <= y) & (y <= columns["upper"])),
            "first": weight @ (y - self.origin),
            "second": weight @ (y - self.origin) ** 2,
            "gradient": -(weight * residual) @ x,
            "hessian": x.gram(weight),
        }

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        loss = Quadratic(self.theta, sums["squares"] / 2, sums["gradient"], sums["hessian"])
        of_prior = prior_squares(
            self.theta, self.precisions, self.prior_rows, self.covariance.absorbed
        )
        whole = (loss + of_prior).holding(~self.is_free)
        whole = whole if self.rates is None else penalised(whole, self.rates)
        # The loss is a quadratic, so Newton's decrement is just what a refit would gain.
        step, left = whole.distance(), 2 * whole.value + float(whole.gradient @ whole.newton_step())
        priors = len(self.prior_rows) + np.count_nonzero(self.precisions)
        freedom = sums["observations"] - np.count_nonzero(self.is_free) + priors
        unexplained = ratio(sums["squares"], sums["second"] - sums["first"] ** 2 / total_weight)
        return {
            "mean_squared_error": sums["squares"] / total_weight,
            "rmse": math.sqrt(sums["squares"] / total_weight),
            "mean_absolute_error": sums["lengths"] / total_weight,
            "r_squared": None if unexplained is None else 1 - unexplained,
            "interval_coverage": sums["covered"] / total_weight,
            "distance": step * math.sqrt(freedom / left) if min(freedom, left) > 0 else None,
        }


def prior_squares(theta: Vector, precisions: Vector, stated: Matrix, absorbed: range) -> Quadratic:
    """Half a prior's sum of squares, around θ."""
    rows, (core, levels), pull = stated[:, :-1], apart(theta, absorbed), precisions * theta
    misfit = rows @ core - stated[:, -1]
    hessian = replace(Symmetric.zero(len(theta), absorbed), core=rows.T @ rows)
    gradient = together(misfit @ rows, 0 * levels, absorbed) + pull
    value = float(misfit @ misfit + pull @ theta) / 2
    return Quadratic(theta, value, gradient, hessian.plus_diagonal(precisions))


def misses(
    theta: Vector, origin: float, target: str, unit: float, rows: Coreset, block: Block
) -> Vector:
    """The slopes of half the squared residuals, for weights that are divided by the ``unit``."""
    return (block.x @ theta + origin - as_numbers(rows.rows[target])) / unit
