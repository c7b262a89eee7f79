"""What every regression says of its errors, its terms and its choice of a penalty."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Vector
from coresets.data.encoding import Encoding
from coresets.errors import listing
from coresets.matrices.covariance import Covariance
from coresets.models.regression.coefficients import Coefficients
from coresets.models.regression.sandwich import Sandwich, sandwich_notices
from coresets.models.regression.statistics import term_tests
from coresets.models.regression.validation import Trial, choice_notices
from coresets.scan.summary import Summary
from coresets.store.formats import Document


@dataclass(frozen=True)
class Inference:
    """``encoding`` has the model's columns, without the target."""

    summary: Summary
    encoding: Encoding
    is_lasso: bool
    sandwich: Sandwich | None
    trials: list[Trial]
    folds: int

    def shown(self, coefficients: Coefficients) -> Coefficients:
        """The usual errors do not hold for coefficients that were chosen on the same rows."""
        return coefficients.withheld() if self.is_lasso else coefficients

    def recorded(
        self, theta: Vector, covariance: Covariance, freedom: float = math.inf
    ) -> Document:
        """As keywords for a record."""
        found: Document = {"folds": self.folds, "selection": self.trials} if self.trials else {}
        if self.is_lasso:
            is_slope = np.arange(len(theta)) % self.encoding.width > 0
            return found | {"errors": "withheld", "zeros": int(np.sum(is_slope & (theta == 0)))}
        clusters = self.sandwich.clusters if self.sandwich else None
        found["errors"] = "clustered" if clusters else "robust" if self.sandwich else "model"
        found |= {"clusters": clusters} if clusters else {}
        schema = self.summary.schema
        return found | {
            "terms": term_tests(schema, self.encoding, theta, covariance, freedom, clusters)
        }

    def notices(self, coefficients: Coefficients, by_model: Covariance) -> Iterator[str]:
        summary = self.summary
        if summary.left_out:
            terms = dict.fromkeys(map(summary.schema.term_of, summary.left_out))
            has_gaps = bool(summary.profile.dropped.missing)
            rows = " Rows that were dropped for a missing value stay dropped." * has_gaps
            yield f"Left out of the summary's model: {listing(terms)}.{rows}"
        yield from choice_notices(self.trials)
        if self.sandwich:
            names, robust = coefficients.names, coefficients.columns["posterior_sd"]
            plain = by_model.deviations(self.encoding.to_original_units())[-len(names) :]
            yield from sandwich_notices(summary, names, robust, plain)

    def warnings(self) -> Iterator[str]:
        return self.sandwich.warnings(self.summary) if self.sandwich else iter(())
