"""What every regression's fit holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.errors import InputError
from coresets.fits.files import Details
from coresets.fits.fit import Fit
from coresets.models.regression import pictures
from coresets.models.regression.coefficients import Coefficients
from coresets.models.regression.record import COEFFICIENTS, RegressionRecord
from coresets.report.svg import Chart
from coresets.scan.summary import Sampled
from coresets.scoring.scorer import P
from coresets.store.formats import Files, dump_draws, dump_table, load_draws, load_table

R = TypeVar("R", bound=RegressionRecord)
_DRAWS = "draws.nc"


@dataclass(frozen=True)
class Estimates(Details):
    """All coefficients, of which the record lacks any that are absorbed; and any ``draws``, in
    shape (chains, draws, coefficients), with those of ``scalars`` beside them."""

    coefficients: Coefficients
    has_absorbed: bool
    draws: Matrix | None = None
    scalars: dict[str, Matrix] = field(default_factory=dict)

    def files(self) -> Files:
        files = {COEFFICIENTS: dump_table(self.coefficients.table())} if self.has_absorbed else {}
        if self.draws is not None:
            files[_DRAWS] = dump_draws(self.draws, self.coefficients.names, **self.scalars)
        return files

    @classmethod
    def load(cls, files: Files, record: RegressionRecord) -> Self:
        draws = load_draws(files[_DRAWS]) if _DRAWS in files else None
        if COEFFICIENTS in files:
            return cls(Coefficients.of_table(load_table(files[COEFFICIENTS])), True, draws)
        return cls(Coefficients.of_entries(record.entries()), False, draws)


class RegressionFit(Fit[R, P, Estimates]):
    """Coefficients are in original units, in the order of ``names``."""

    _DETAILS = Estimates

    @property
    def names(self) -> list[str]:
        return list(self._coefficients.names)

    @property
    def estimates(self) -> Vector:
        return self._coefficients.columns["estimate"].copy()

    @property
    def std_errors(self) -> Vector:
        """They take in any sampling error. Under a lasso they are withheld, as NaN."""
        return self._coefficients.columns["std_error"].copy()

    def table(self) -> Any:
        """The coefficients as a pandas DataFrame: a row by name, and a column by ``model.json``'s
        key. What is null there is NaN. A multinomial's names start with the class."""
        try:
            import pandas as pd
        except ImportError:
            raise InputError("A table needs pandas. Install it, or use to_dict().") from None
        table = pd.DataFrame(
            self._coefficients.columns, pd.Index(self._coefficients.names, name="name")
        )
        return table.where(np.isfinite(table))

    @property
    def _coefficients(self) -> Coefficients:
        return self._details.value.coefficients

    def _shifts(self, old: Self) -> Iterator[tuple[str, float]]:
        return self._coefficients.shifts(old._coefficients, old._rows, self._rows)

    def _drawn(self, unit: str, mean: Callable[[Vector], Vector]) -> Iterator[Chart]:
        """A linear predictor is in the ``unit``, and ``mean`` turns it into the outcome's mean."""
        coefficients, draws = self._coefficients, self._details.value.draws
        if self._encoding.width > 1:
            yield pictures.intervals(coefficients, self._encoding, unit)
        if self._summary and isinstance(self._rows, Sampled):
            yield pictures.calibration(coefficients, self._rows, mean)
        if len(self._record.selection) > 1:
            yield pictures.penalties(self._record.selection)
        if draws is not None and "r_hat" in coefficients.columns:
            yield pictures.chains(coefficients, draws)
