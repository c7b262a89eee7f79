"""What every regression's ``model.json`` has, and its text."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field

from coresets.fits.accuracy import Accuracy
from coresets.fits.files import MODEL
from coresets.fits.record import Record
from coresets.models.regression.coefficients import Entries, LongTerm
from coresets.models.regression.options import PriorOptions
from coresets.models.regression.penalty import Penalty
from coresets.models.regression.statistics import Statistics, TermTest, chance, terms_text
from coresets.models.regression.validation import Trial, selection_text
from coresets.report.text import Piece, figure, line, table

COEFFICIENTS = "coefficients.parquet"
_WEIGHTS = {
    "frequency": "frequencies, so each counts copies of its row",
    "precision": "precisions, so each row is one observation",
}


class StatedPrior(BaseModel, frozen=True):
    """The ``scale`` of a ridge or a lasso is its ``--l2``."""

    family: Literal["flat", "normal", "cauchy", "ridge", "lasso", "gaussian"]
    scale: float | None = None
    l1: float = 0
    standardized: bool = True

    @classmethod
    def penalised(cls, penalty: Penalty, standardized: bool = True) -> Self:
        stated: dict[str, Any] = {} if standardized else {"standardized": False}
        stated |= {"family": "lasso", "l1": penalty.l1} if penalty.l1 else {"family": "ridge"}
        return cls(**stated, scale=penalty.l2)

    @classmethod
    def named(cls, options: PriorOptions) -> Self:
        if options.prior_family == "flat":
            return cls(family="flat")
        return cls(family=options.prior_family, scale=options.prior_scale)

    @property
    def penalty(self) -> Penalty | None:
        return Penalty(self.l1, self.scale or 0) if self.family in ("ridge", "lasso") else None

    def in_words(self) -> str:
        units = "" if self.standardized else " in the columns' own units"
        if self.family == "lasso":
            ridge = f" and a ridge penalty of {self.scale:g}" * bool(self.scale)
            return f"from a lasso penalty of {self.l1:g}{ridge}{units}"
        if self.family == "ridge":
            return f"normal, from a ridge penalty of {self.scale:g}{units}"
        has_scale = self.family in ("normal", "cauchy")
        return self.family + (f", scale {self.scale:g}" if has_scale else "")


class RegressionRecord(Record, frozen=True):
    """``RATIO`` is what an estimate over its standard error is called."""

    RATIO: ClassVar[str] = "z"

    accuracy: Accuracy
    prior: StatedPrior
    long_terms: dict[str, LongTerm] = Field(default_factory=dict)
    coefficients: Entries
    errors: Literal["model", "robust", "clustered", "withheld"] = "model"
    clusters: int | None = None
    aliased: list[str] = Field(default_factory=list)
    separated: list[str] = Field(default_factory=list)
    zeros: int | None = None
    statistics: Statistics = Statistics()
    terms: dict[str, TermTest] = Field(default_factory=dict)
    folds: int = 0
    selection: list[Trial] = Field(default_factory=list)

    def entries(self) -> Entries:
        """By each coefficient's full name."""
        return self.coefficients

    def answer(self) -> Iterator[Piece]:
        """A row for each coefficient. Long terms are summed up instead."""
        entries = self.entries()
        keys = next(iter(entries.values()), {})
        columns = {"estimate": "estimate", "std_error": "std. error"}
        if any(values["sampling_error"] for values in entries.values()):
            columns["sampling_error"] = "of it sampling"
        if "z" in keys:
            columns |= {"z": self.RATIO, "p_value": "p-value"}
        columns |= {"lower": "2.5%", "upper": "97.5%"}
        columns = {"estimate": "estimate"} if self.errors == "withheld" else columns
        columns |= {key: key.replace("_", " ") for key in keys if key.endswith("ratio")}
        names = list(entries)
        for term in (term for term in self.long_terms.values() if not term.absorbed):
            first = names.index(term.first)
            del names[first : first + term.coefficients]
        separated = set(self.separated)

        def cells(name: str) -> list[str]:
            if name not in separated:
                return [_cell(key, entries[name][key]) for key in columns]
            return [figure(entries[name]["estimate"]), "separated", *[""] * (len(columns) - 2)]

        if names:
            yield table(["coefficient", *columns.values()], [[n, *cells(n)] for n in names])
        if self.long_terms:
            yield from _long_terms(self.long_terms)
        yield from terms_text(self.terms)

    def quality(self) -> Iterator[Piece]:
        if self.selection:
            yield from selection_text(self.selection, self.folds)

    def setting(self) -> Iterator[Piece]:
        if self.prior.family != "flat":
            yield line(f"Prior:   {self.prior.in_words()}")
        if self.weight_kind is not None:
            yield line(f"Weights: {_WEIGHTS[self.weight_kind]}")
        if self.errors == "robust":
            yield line("Errors:  robust (HC1)")
        if self.errors == "clustered":
            yield line(f"Errors:  clustered by {self.cluster}, in {self.clusters:,} clusters")
        if self.errors == "withheld":
            checked = (
                "checked on all rows" if self.accuracy.converged else "by the summary's estimate"
            )
            yield line(f"Zeros:   {self.zeros or 'none'} of the slopes, {checked}")
            yield line("Errors:  withheld, since the same rows have chosen the coefficients")


def _cell(key: str, value: float | None) -> str:
    if key == "p_value":
        return chance(value)
    if key == "z":
        return "" if value is None else f"{value:z.2f}" if abs(value) < 1e4 else figure(value)
    return "0" if value == 0 and key == "estimate" else figure(value)


def _long_terms(terms: dict[str, LongTerm]) -> Iterator[Piece]:
    headings = ["long term", "coefficients", "least", "median", "greatest", "median std. error"]
    rows = []
    for name, term in terms.items():
        values = [term.estimates[key] for key in ("least", "median", "greatest")]
        error = "withheld" if term.median_std_error is None else figure(term.median_std_error)
        figures = *map(figure, values), error
        rows.append([name, f"{term.coefficients:,}", *figures, f"{term.clear_of_zero:,}"])
    yield table([*headings, "clear of 0"], rows)
    if count := sum(term.separated for term in terms.values()):
        yield line(f"Separated, and left out of those figures: {count:,} of the coefficients.")
    is_absorbed = any(term.absorbed for term in terms.values())
    yield line(f"Every coefficient is in {COEFFICIENTS if is_absorbed else MODEL}.")
