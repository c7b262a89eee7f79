"""What the jobs need of a model."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from coresets.arrays import Vector
from coresets.data.selection import Selection
from coresets.fits.fit import AnyFit
from coresets.options.groups import ModelOptions
from coresets.scan.facts import Export
from coresets.scan.progress import Progress
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled, Summary

O = TypeVar("O", bound=ModelOptions)  # noqa: E741
S = TypeVar("S", bound=Summary)


@dataclass(frozen=True)
class Model(ABC, Generic[O, S]):
    """A model with its options. ``FIT`` is the class of its fits."""

    FIT: ClassVar[type[AnyFit]]
    METHODS: ClassVar[Collection[str]]
    has_categories: ClassVar[bool] = True
    is_regression: ClassVar[bool] = False
    needs_full_rank: ClassVar[bool] = True

    name: str
    options: O

    def methods(self) -> Collection[str]:
        """The first is the default."""
        return self.METHODS

    @abstractmethod
    def selection(self, asked: Selection) -> Selection:
        """The columns, with the model's own roles. Bad options are refused here, before a scan."""

    @abstractmethod
    def summarize(self, scanner: Scanner) -> S: ...

    def summarize_each(self, models: Sequence[Self], scanner: Scanner) -> list[S]:
        """A summary for each of some models that differ from this one in their penalties alone."""
        return [self.summarize(scanner)] * len(models)

    @abstractmethod
    def recompress(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        """Bring the pooled rows of several summaries back to size."""

    @abstractmethod
    def fit(self, summary: S, scanner: Scanner | None, progress: Progress) -> AnyFit:
        """With a scanner, the fit may be measured or refined on all rows."""

    def export(self, summary: S) -> Export | None:
        return None

    def scan_at(self, scanner: Scanner, guide: Sampled) -> S:
        """For the anchored method: one scan of new rows, anchored at the fit to others."""
        return self.summarize(scanner)

    def errors(self, parts: Sequence[S], merged: S) -> Vector:
        """For the anchored method: what each part adds to the squared distance of the joint fit."""
        return np.zeros(len(parts))

    def stated_in_files(self) -> str | None:
        """The content of any file that the options name, by which a night knows of a change."""
        return None


AnyModel = Model[Any, Any]
