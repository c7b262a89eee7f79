"""What every regression's ``model.json`` has, and its text."""

from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, Field

from coresets.fits.accuracy import Accuracy
from coresets.fits.files import MODEL
from coresets.fits.record import Record
from coresets.models.regression.coefficients import Entries, LongTerm
from coresets.report.text import Piece, figure, line, table

COEFFICIENTS = "coefficients.parquet"


class StatedPrior(BaseModel, frozen=True):
    """A ridge's ``scale`` is its penalty."""

    family: Literal["flat", "normal", "cauchy", "ridge", "gaussian"]
    scale: float | None = None
    standardized: bool = True

    def in_words(self) -> str:
        if self.family == "ridge":
            units = "" if self.standardized else " in the columns' own units"
            return f"normal, from a ridge penalty of {self.scale:g}{units}"
        has_scale = self.family in ("normal", "cauchy")
        return self.family + (f", scale {self.scale:g}" if has_scale else "")


class RegressionRecord(Record, frozen=True):
    accuracy: Accuracy
    prior: StatedPrior
    long_terms: dict[str, LongTerm] = Field(default_factory=dict)
    coefficients: Entries

    def entries(self) -> Entries:
        """By each coefficient's full name."""
        return self.coefficients

    def table(self, **more: str) -> Iterator[Piece]:
        """The prior, and a row for each coefficient. Long terms are summed up instead."""
        yield line(f"Prior:   {self.prior.in_words()}")
        columns, entries = {"estimate": "estimate", "std_error": "std. error"}, self.entries()
        if any(values["sampling_error"] for values in entries.values()):
            columns["sampling_error"] = "of it sampling"
        columns |= {"lower": "2.5%", "upper": "97.5%", **more}
        names = list(entries)
        for term in (term for term in self.long_terms.values() if not term.absorbed):
            first = names.index(term.first)
            del names[first : first + term.coefficients]
        rows = [[name, *(figure(entries[name][key]) for key in columns)] for name in names]
        yield table(["coefficient", *columns.values()], rows)
        if self.long_terms:
            yield from _long_terms(self.long_terms)


def _long_terms(terms: dict[str, LongTerm]) -> Iterator[Piece]:
    headings = ["long term", "coefficients", "least", "median", "greatest", "median std. error"]
    rows = []
    for name, term in terms.items():
        values = [term.estimates[key] for key in ("least", "median", "greatest")]
        figures = map(figure, [*values, term.median_std_error])
        rows.append([name, f"{term.coefficients:,}", *figures, f"{term.clear_of_zero:,}"])
    yield table([*headings, "clear of 0"], rows)
    is_absorbed = any(term.absorbed for term in terms.values())
    yield line(f"Every coefficient is in {COEFFICIENTS if is_absorbed else MODEL}.")
