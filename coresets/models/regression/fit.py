"""What every regression's fit holds."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.errors import InputError
from coresets.fits.files import Details
from coresets.fits.fit import Fit
from coresets.fits.skill import Yardstick
from coresets.models.regression.coefficients import Coefficients, reach
from coresets.models.regression.pictures.effects import Effects
from coresets.models.regression.pictures.numbers import Numbers
from coresets.models.regression.pictures.posterior import chains, densities
from coresets.models.regression.pictures.quality import Outcomes, penalties
from coresets.models.regression.predictor import RegressionPredictor
from coresets.models.regression.record import COEFFICIENTS, RegressionRecord
from coresets.report.page import Pictures
from coresets.report.svg import Chart
from coresets.store.formats import Files, dump_draws, dump_table, load_draws, load_table

R = TypeVar("R", bound=RegressionRecord)
P = TypeVar("P", bound=RegressionPredictor)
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

    @property
    def covariance(self) -> Matrix:
        """That of the estimates, with any sampling error. For least squares it is the scale matrix
        of Student's t, so its diagonal is the squared standard errors in any case."""
        whole = self._predictor.covariance.dense(self._encoding.to_original_units())
        return whole[np.ix_(self._predictor.is_free, self._predictor.is_free)]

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
        return self._coefficients.shifts(old._coefficients, old._encoding, self._encoding)

    def _parameters(self) -> Iterator[tuple[str, float, float]]:
        return self._coefficients.surest_first(self._record.separated)

    def _chance(self, yardstick: Yardstick) -> float:
        return yardstick.chance(len(self._coefficients.names), self._record.accuracy.distance)

    def _pictures(self) -> Pictures:
        coefficients, draws = self._coefficients, self._details.value.draws
        summary, record = self._rows if self._summary else None, self._record
        sample = summary.shown_rows if summary else None
        of_quality: list[Chart] = []
        if summary and sample:
            outcomes = Outcomes.of(summary, sample, coefficients.of("estimate"), self._mean)
            of_quality += self._checks(outcomes)
        if len(record.selection) > 1:
            of_quality.append(penalties(record.selection))

        predictor, encoding = self._predictor, self._encoding
        interval = 0 if record.errors == "withheld" else reach(0.95, self._freedom)
        spread = predictor.theta, predictor.covariance, interval
        numbers = Numbers.of(self._scorer.value.fitted, encoding, summary, sample)
        left_out = frozenset(record.aliased + record.separated)
        effects = Effects(encoding, coefficients, *spread, self._unit, left_out)
        of_answer = list(effects.charts(numbers))
        if draws is not None:
            of_answer += densities(coefficients, draws)
            of_answer += chains(coefficients, draws) if "r_hat" in coefficients.columns else ()
        return Pictures(of_quality, of_answer)

    @property
    def _freedom(self) -> float:
        """That of the t distribution from which intervals come."""
        return math.inf

    @property
    @abstractmethod
    def _unit(self) -> str:
        """What a linear predictor measures."""

    @abstractmethod
    def _mean(self, predictor: Matrix) -> Matrix: ...

    @abstractmethod
    def _checks(self, outcomes: Outcomes) -> list[Chart]:
        """The pictures by which a model of this kind is judged."""
