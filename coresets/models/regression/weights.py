"""What a row's weight means: so many copies of it, or its precision."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from coresets.data.values import as_numbers
from coresets.data.weights import WeightKind
from coresets.scan.summary import Sampled, Summary
from coresets.store.formats import Document


@dataclass(frozen=True)
class Weighting:
    """A table of so many ``observations``, each of which has the weight ``unit`` on average.

    Without a weight column there is no ``kind``.
    """

    kind: WeightKind | None
    observations: float
    unit: float = 1

    @classmethod
    def of(cls, summary: Summary, asked: WeightKind | None) -> Self:
        rows = summary.profile.rows
        if summary.schema.weight is None:
            return cls(None, rows)
        kind, total = asked or _default_kind(summary), _total_weight(summary)
        return cls(kind, total) if kind == "frequency" else cls(kind, rows, total / rows)

    @property
    def are_copies(self) -> bool:
        return self.kind == "frequency"

    @property
    def are_precisions(self) -> bool:
        return self.kind == "precision"

    def recorded(self) -> Document:
        """As keywords for a record."""
        return {"weight_kind": self.kind} if self.kind else {}


def _default_kind(summary: Summary) -> WeightKind:
    """Before format 6, the kind of errors decided."""
    former: WeightKind = "precision" if summary.settings.get("errors") == "robust" else "frequency"
    return summary.profile.weight_kind(summary.schema) or former


def _total_weight(summary: Summary) -> float:
    """With trials, the profile has only the total of the products, so the coreset estimates it."""
    profile, schema = summary.profile, summary.schema
    if schema.trials is None:
        return profile.weight
    assert isinstance(summary, Sampled)
    weight, copies = as_numbers(summary.coreset.rows[schema.weight]), 1 / summary.coreset.inclusion
    return profile.rows * float(np.average(weight, weights=copies))
