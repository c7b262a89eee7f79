"""What every regression's fit holds."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, Self, TypeVar

from pydantic import BaseModel, Field

from coresets.arrays import Matrix
from coresets.fits.accuracy import Accuracy
from coresets.fits.fitted import Details, Fitted, Record
from coresets.models.regression.coefficients import Coefficients, Entries, LongTerm
from coresets.scoring.scorer import P
from coresets.store.draws import dump_draws, load_draws
from coresets.store.formats import Files, dump_table, load_table

COEFFICIENTS, _DRAWS = "coefficients.parquet", "draws.nc"


class StatedPrior(BaseModel, frozen=True):
    """A ridge's ``scale`` is its penalty."""

    family: Literal["flat", "normal", "cauchy", "ridge", "gaussian"]
    scale: float | None = None

    def in_words(self) -> str:
        if self.family == "ridge":
            return f"normal, from a ridge penalty of {self.scale:g}"
        has_scale = self.family in ("normal", "cauchy")
        return self.family + (f", scale {self.scale:g}" if has_scale else "")


class RegressionRecord(Record, frozen=True):
    accuracy: Accuracy
    prior: StatedPrior
    long_terms: dict[str, LongTerm] = Field(default_factory=dict)
    coefficients: Entries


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
        return cls(Coefficients.of_entries(record.coefficients), False, draws)


R = TypeVar("R", bound=RegressionRecord)


class FittedRegression(Fitted[R, P, Estimates]):
    DETAILS = Estimates

    @property
    def coefficients(self) -> Coefficients:
        return self.details.value.coefficients

    def shifts(self, old: Self) -> Iterator[tuple[str, float]]:
        return self.coefficients.shifts(old.coefficients, old.rows, self.rows)
