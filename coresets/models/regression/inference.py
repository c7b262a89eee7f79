"""What every regression says of its errors, its terms and its choice of a penalty."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from coresets.arrays import Mask, Vector
from coresets.data.encoding import Encoding
from coresets.errors import listing
from coresets.matrices.covariance import Covariance
from coresets.models.regression.coefficients import Coefficients
from coresets.models.regression.sandwich import Sandwich, sandwich_notices
from coresets.models.regression.statistics import term_tests
from coresets.models.regression.validation import Trial, choice_notices
from coresets.models.regression.weights import Weighting
from coresets.scan.summary import Sampled, Summary
from coresets.store.formats import Document


@dataclass(frozen=True)
class Inference:
    """``encoding`` has the model's columns, without the target, and ``is_free`` marks the
    coefficients that were estimated."""

    summary: Summary
    encoding: Encoding
    is_free: Mask
    weighting: Weighting
    is_lasso: bool
    sandwich: Sandwich | None
    trials: list[Trial]
    folds: int
    separated: Sequence[str] = ()

    def shown(self, coefficients: Coefficients) -> Coefficients:
        """The usual errors do not hold for coefficients that were chosen on the same rows."""
        return coefficients.withheld() if self.is_lasso else coefficients

    @property
    def aliased(self) -> list[str]:
        return list(compress(self.encoding.names[1:], ~self.is_free[1:]))

    def recorded(
        self, shown: Coefficients, theta: Vector, covariance: Covariance, freedom: float = math.inf
    ) -> Document:
        """As keywords for a record."""
        found = shown.recorded(self.encoding, self.is_free, set(self.separated))
        found |= self.weighting.recorded() | {"separated": self.separated}
        found |= {"baselines": self.encoding.baselines, "aliased": self.aliased}
        found |= {"folds": self.folds, "selection": self.trials} if self.trials else {}
        if self.is_lasso:
            is_slope = np.arange(len(theta)) % self.encoding.width > 0
            return found | {"errors": "withheld", "zeros": int(np.sum(is_slope & (theta == 0)))}
        clusters = self.sandwich.clusters if self.sandwich else None
        found["errors"] = "clustered" if clusters else "robust" if self.sandwich else "model"
        found |= {"clusters": clusters} if clusters else {}
        model = self.summary.schema, self.encoding, self.is_free
        return found | {"terms": term_tests(*model, theta, covariance, freedom, clusters)}

    def notices(self, coefficients: Coefficients, by_model: Covariance) -> Iterator[str]:
        summary = self.summary
        if summary.left_out:
            terms = dict.fromkeys(map(summary.schema.term_of, summary.left_out))
            has_gaps = bool(summary.profile.dropped.missing)
            rows = " Rows that were dropped for a missing value stay dropped." * has_gaps
            yield f"Left out of the summary's model: {listing(terms)}.{rows}"
        if aliased := listing(self.aliased, most=20):
            yield f"Left out as aliased, since other columns determine them: {aliased}."
        yield from choice_notices(self.trials)
        if self.sandwich:
            names, robust = coefficients.names, coefficients.columns["posterior_sd"]
            plain = by_model.deviations(self.encoding.to_original_units())[self.is_free]
            yield from sandwich_notices(names, robust, plain)

    def warnings(self) -> Iterator[str]:
        summary = self.summary
        if self.aliased and isinstance(summary, Sampled) and not summary.sees_all:
            yield (
                f"The coreset does not tell {listing(self.aliased)} from the other columns, though "
                "all rows may. Use the default --method and --scans."
            )
        if self.sandwich:
            yield from self.sandwich.warnings(summary.schema.cluster)
