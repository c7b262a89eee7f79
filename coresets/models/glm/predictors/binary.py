"""Probabilities of two classes, and their metrics."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Vector
from coresets.data.label import Label, response
from coresets.data.outcome import Outcome
from coresets.data.values import as_numbers
from coresets.errors import InputError
from coresets.matrices.design import DesignMatrix
from coresets.models.glm.families.bernoulli import BERNOULLI, Bernoulli
from coresets.models.glm.families.probit import PROBIT
from coresets.models.glm.predictors.predictor import GlmPredictor
from coresets.scoring.predictor import Sums, ratio

# The ROC and precision-recall curves are counted in bins of the predictor, whose rows are ties.
_ROC_BINS = 1 << 16


@dataclass(frozen=True)
class LogisticPredictor(GlmPredictor):
    """The metrics take each of a row's trials for a row."""

    label: Label | Outcome
    threshold: float = 0.5

    @property
    def family(self) -> Bernoulli:
        return BERNOULLI

    def with_threshold(self, threshold: float) -> Self:
        return replace(self, threshold=threshold)

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        probability, (lower, upper) = self.mean(x), self.interval(x).T
        prediction = (probability > self.threshold).astype(np.int8)
        interval = {"lower": lower, "upper": upper}
        return {"prediction": prediction, "probability": probability, **interval}

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        label = self.label
        is_implied = isinstance(label, Label) and label.implied
        values = as_numbers(rows[label.column]) if is_implied else np.empty(0)
        if not np.all((values == -1) | ((values >= 0) & (values <= 1))):
            raise InputError(f"The target {label.column!r} is neither 0/1 nor ±1 here. Mend it.")
        y, predictor = response(label, rows), x.predictor(self.theta)
        classes, probability = (weight * (1 - y), weight * y), self.family.mean(predictor)
        is_called = probability > self.threshold
        # The bins are finest near 0, and reach any predictor.
        bins = np.minimum((predictor / (3 + np.abs(predictor)) + 1) * _ROC_BINS / 2, _ROC_BINS - 1)
        return self._loss_sums(x, self.family.pointwise(predictor, y), weight) | {
            "squares": weight @ ((probability - y) ** 2 + y * (1 - y)),
            "outcomes": np.array([np.bincount(is_called, own, 2) for own in classes], float),
            "counts": np.array([np.bincount(bins.astype(np.intp), c, _ROC_BINS) for c in classes]),
        }

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        (right_no, wrong_yes), (wrong_no, right_yes) = sums["outcomes"]
        negatives, positives = sums["counts"]
        pairs = positives @ (np.cumsum(negatives) - negatives / 2)
        return {
            "log_loss": sums["loss"] / total_weight,
            "brier_score": sums["squares"] / total_weight,
            "roc_auc": ratio(pairs, positives.sum() * negatives.sum()),
            "pr_auc": _average_precision(negatives, positives),
            "threshold": self.threshold,
            "true_positives": right_yes,
            "false_positives": wrong_yes,
            "false_negatives": wrong_no,
            "true_negatives": right_no,
            "accuracy": (right_no + right_yes) / total_weight,
            "precision": ratio(right_yes, right_yes + wrong_yes),
            "recall": ratio(right_yes, right_yes + wrong_no),
            "distance": self._distance(sums),
        }

    def notices(self, metrics: dict[str, Any]) -> list[str]:
        share = "no row" if metrics["recall"] is None else "every row"
        found = f"{self.label} holds" if isinstance(self.label, Label) else "Trials succeed"
        notice = f"{found} in {share}. Is the target coded as for the fit?"
        return [notice] if metrics["roc_auc"] is None else []


def _average_precision(negatives: Vector, positives: Vector) -> float | None:
    """The area under the precision-recall curve, taken in steps: each positive row's precision."""
    right, called = np.cumsum(positives[::-1]), np.cumsum((positives + negatives)[::-1])
    precisions = np.divide(right, called, out=np.zeros(len(right)), where=called > 0)
    return ratio(float(positives[::-1] @ precisions), positives.sum())


class ProbitPredictor(LogisticPredictor):
    @property
    def family(self) -> Bernoulli:
        return PROBIT
