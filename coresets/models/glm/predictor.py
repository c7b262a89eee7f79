"""Probabilities of two classes, and their metrics. This code runs on executors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from coresets.arrays import Matrix, Vector
from coresets.data.label import Label, response
from coresets.data.values import as_numbers
from coresets.errors import InputError
from coresets.matrices.covariance import Covariance
from coresets.matrices.design import DesignMatrix
from coresets.models.glm.bernoulli import expit, pointwise
from coresets.scoring.predictor import Predictor, Sums, ratio
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic

# The ROC curve is counted in bins of the logit. Rows in one bin are ties.
_ROC_BINS = 1 << 16


@dataclass(frozen=True)
class LogisticPredictor(Predictor):
    """``covariance`` is θ's."""

    is_compact = True

    theta: Vector
    covariance: Covariance
    prior: Prior
    label: Label

    def probability(self, x: DesignMatrix) -> Vector:
        return expit(x @ self.theta)

    def interval(self, x: DesignMatrix, reach: float) -> Matrix:
        spread = reach * np.sqrt(self.covariance.of_rows(x))
        return expit((x @ self.theta)[:, None] + np.outer(spread, [-1, 1]))

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        probability, (lower, upper) = self.probability(x), self.interval(x, 1.959963984540054).T
        prediction = (probability > 0.5).astype(np.int8)
        interval = {"lower": lower, "upper": upper}
        return {"prediction": prediction, "probability": probability, **interval}

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        label = self.label
        if label.implied and not np.isin(as_numbers(rows[label.column]), (-1, 0, 1)).all():
            raise InputError(f"The target {label.column!r} is neither 0/1 nor ±1 here. Mend it.")
        y, logit = response(label, rows), x @ self.theta
        loss, slope, curvature = pointwise(logit, y)
        # The bins are finest near 0, and reach any logit.
        bins = np.minimum((logit / (3 + np.abs(logit)) + 1) * _ROC_BINS / 2, _ROC_BINS - 1)
        counts = np.bincount((y * _ROC_BINS + bins).astype(np.intp), weight, 2 * _ROC_BINS)
        return {
            "loss": weight @ loss,
            "squares": weight @ slope**2,
            "gradient": (weight * slope) @ x,
            "hessian": x.gram(weight * curvature),
            "outcomes": np.bincount((2 * y + (logit > 0)).astype(np.intp), weight, 4),
            "counts": counts.reshape(2, -1),
        }

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        right_no, wrong_yes, wrong_no, right_yes = sums["outcomes"]
        negatives, positives = sums["counts"]
        pairs = positives @ (np.cumsum(negatives) - negatives / 2)
        posterior = self.prior.added_to(Quadratic(self.theta, 0, sums["gradient"], sums["hessian"]))
        return {
            "log_loss": sums["loss"] / total_weight,
            "brier_score": sums["squares"] / total_weight,
            "roc_auc": ratio(pairs, positives.sum() * negatives.sum()),
            "accuracy": (right_no + right_yes) / total_weight,
            "precision": ratio(right_yes, right_yes + wrong_yes),
            "recall": ratio(right_yes, right_yes + wrong_no),
            "distance": posterior.distance(),
        }

    def notices(self, metrics: dict[str, Any]) -> list[str]:
        share = "no row" if metrics["recall"] is None else "every row"
        notice = f"{self.label} holds in {share}. Is the target coded as for the fit?"
        return [notice] if metrics["roc_auc"] is None else []
