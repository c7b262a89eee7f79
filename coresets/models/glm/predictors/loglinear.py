"""Means of counts and amounts, and their metrics."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from coresets.arrays import Vector
from coresets.data.outcome import Offset, Outcome
from coresets.matrices.design import DesignMatrix
from coresets.models.glm.families.gamma import Gamma
from coresets.models.glm.families.loglinear import LogLinear
from coresets.models.glm.families.poisson import Poisson
from coresets.models.glm.families.tweedie import Tweedie
from coresets.models.glm.predictors.predictor import GlmPredictor
from coresets.scoring.predictor import Sums, ratio


@dataclass(frozen=True)
class LogLinearPredictor(GlmPredictor):
    """``dispersion`` is the one that divided the fit's loss."""

    outcome: Outcome
    power: float
    dispersion: float
    exposure: Offset | None = None

    @property
    def family(self) -> LogLinear:
        return Poisson() if self.power == 1 else Gamma() if self.power == 2 else Tweedie(self.power)

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        lower, upper = self.interval(x).T
        return {"prediction": self.mean(x), "lower": lower, "upper": upper}

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        y, predictor, family = self.outcome.values(rows), x.predictor(self.theta), self.family
        terms, mean = family.pointwise(predictor, y), family.mean(predictor)
        with np.errstate(over="ignore"):
            squares = weight @ (y - mean) ** 2
        precision = weight * self.exposure.precisions(rows) if self.exposure else weight
        return self._loss_sums(x, terms, precision) | {
            "squares": squares,
            "lengths": weight @ np.abs(y - mean),
            "observed": weight @ y,
            "expected": weight @ mean,
            "pearson": precision @ (terms.slope**2 / family.information(predictor)),
        }

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        return {
            "mean_deviance": 2 * sums["loss"] / total_weight,
            "rmse": math.sqrt(sums["squares"] / total_weight),
            "mean_absolute_error": sums["lengths"] / total_weight,
            "observed_over_expected": ratio(sums["observed"], sums["expected"]),
            "dispersion": sums["pearson"] / total_weight,
            "distance": self._distance(sums, self.dispersion),
        }
