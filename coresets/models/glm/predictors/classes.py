"""Probabilities of many classes, and their metrics."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from coresets.arrays import Indices, Vector
from coresets.data.spelling import folded_label
from coresets.data.terms import Indicators
from coresets.data.values import as_codes
from coresets.errors import InputError, listing
from coresets.matrices.design import DesignMatrix
from coresets.models.glm.families.softmax import SOFTMAX, Softmax
from coresets.models.glm.predictors.predictor import GlmPredictor
from coresets.scoring.predictor import Sums, ratio


@dataclass(frozen=True)
class MultinomialPredictor(GlmPredictor):
    classes: Indicators

    @property
    def family(self) -> Softmax:
        return SOFTMAX

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        chances = self.mean(x)
        by_class = zip(self.classes.levels, chances.T, strict=True)
        likeliest = self.classes.labels.take(chances.argmax(axis=1))
        return {"prediction": likeliest} | {f"probability_{label}": own for label, own in by_class}

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        codes, count = self._codes(rows), len(self.classes.levels)
        terms = SOFTMAX.pointwise(x.predictor(self.theta), codes.astype(float))
        squares = np.sum(terms.slope**2, axis=0) + terms.slope.sum(axis=0) ** 2
        outcomes = np.bincount(codes * count + terms.curvature.argmax(axis=0), weight, count**2)
        counted = {"squares": weight @ squares, "outcomes": outcomes.reshape(count, count)}
        return self._loss_sums(x, terms, weight) | counted

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        outcomes = sums["outcomes"]

        def right_among(totals: Vector) -> dict[str, float | None]:
            return dict(
                zip(self.classes.levels, map(ratio, np.diag(outcomes), totals), strict=True)
            )

        return {
            "log_loss": sums["loss"] / total_weight,
            "brier_score": sums["squares"] / total_weight,
            "accuracy": np.trace(outcomes) / total_weight,
            "precision": right_among(outcomes.sum(axis=0)),
            "recall": right_among(outcomes.sum(axis=1)),
            "confusion": {
                label: dict(zip(self.classes.levels, row, strict=True))
                for label, row in zip(self.classes.levels, outcomes.tolist(), strict=True)
            },
            "distance": self._distance(sums),
        }

    def _codes(self, rows: pa.Table) -> Indices:
        """A label may differ from its class in case, spaces or a final full stop."""
        (labels, codes), known = as_codes(rows[self.classes.column]), self.classes.levels
        places = {folded_label(label): code for code, label in enumerate(known)}
        places = (places if len(places) == len(known) else {}) | {c: n for n, c in enumerate(known)}
        found = [places.get(label, places.get(folded_label(label))) for label in labels]
        if new := listing(label for label, code in zip(labels, found, strict=True) if code is None):
            raise InputError(
                f"The target {self.classes.column!r} holds {new}, to which the fit gives no "
                "chance. Leave those rows out with --where, or fit again with them."
            )
        return np.array(found, np.intp)[codes]
