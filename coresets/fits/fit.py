"""What every fitted model can do with a table of any size."""

from abc import ABC, abstractmethod
from functools import cached_property
from os import PathLike
from typing import Any

from coresets.data.encoding import Encoding
from coresets.fits.arguments import gathered, quiet
from coresets.fits.result import Result
from coresets.options.declaration import ScoringOptions
from coresets.scoring.features import Features
from coresets.scoring.predictor import Predictor
from coresets.scoring.scorer import Scorer
from coresets.store.formats import Document


class Fit(Result, ABC):
    """``data`` and ``options`` are as for ``coresets.fit``."""

    def evaluate(self, data: Any = None, **options: Any) -> dict[str, Any]:
        """Exact metrics from one scan, as ``coresets evaluate --json`` prints them."""
        given, rows = gathered(ScoringOptions, data, options, self._summary.schema)
        return self._scorer.evaluate(given, quiet, rows)

    def write_predictions(
        self, data: Any, out: str | PathLike[str], **options: Any
    ) -> dict[str, Any]:
        """Write Parquet files as ``coresets predict`` does, and return what was counted."""
        given, rows = gathered(ScoringOptions, data, options | {"out": out}, self._summary.schema)
        return self._scorer.predict(given, quiet, rows)

    @cached_property
    def _document(self) -> Document:
        return self.to_dict()

    @property
    def _scorer(self) -> Scorer:
        return Scorer(self._summary.model, self._summary.schema, self._features, self._predictor)

    @cached_property
    def _features(self) -> Features:
        summary = self._summary
        return Features.of(summary.schema, self._encoding, summary.profile)

    @property
    @abstractmethod
    def _encoding(self) -> Encoding:
        """The columns in which the predictor takes its rows."""

    @property
    @abstractmethod
    def _predictor(self) -> Predictor: ...
