"""The table of coefficients, in the user's names and units."""

import math
from collections.abc import Collection, Iterator, Set
from dataclasses import dataclass, field, replace
from itertools import cycle
from statistics import NormalDist
from typing import Self

import numpy as np
import pyarrow as pa
from pydantic import BaseModel

from coresets.arrays import Mask, Matrix, Vector
from coresets.data.encoding import INTERCEPT, Encoding
from coresets.errors import InputError
from coresets.store.formats import Document, finite

TAIL = 0.025
_QUANTILES = ("least", "lower_quartile", "median", "upper_quartile", "greatest")
# A term with more coefficients is summed up for the reader.
_MOST_SHOWN = 50
_INFERRED = ("std_error", "z", "p_value", "lower", "upper")

# By name and then by key, as in model.json.
Entries = dict[str, dict[str, float | None]]


class LongTerm(BaseModel, frozen=True):
    """The figures leave out the ``separated`` coefficients, unless all are."""

    coefficients: int
    first: str
    estimates: dict[str, float]
    median_std_error: float | None
    clear_of_zero: int
    absorbed: bool
    separated: int = 0


@dataclass(frozen=True)
class Marginals:
    """Each coefficient's posterior: its centre, spread and 95% credible interval."""

    estimate: Vector
    sd: Vector
    lower: Vector
    upper: Vector
    diagnostics: dict[str, Vector] = field(default_factory=dict)
    freedom: float = math.inf

    @classmethod
    def symmetric(cls, mode: Vector, sd: Vector, freedom: float = math.inf) -> Self:
        """Normal, or Student's t with ``sd`` as its scale."""
        half = reach(1 - 2 * TAIL, freedom) * sd
        return cls(mode, sd, mode - half, mode + half, freedom=freedom)

    @classmethod
    def of_draws(cls, draws: Matrix) -> Self:
        """``draws`` has shape (chains, draws, coefficients)."""
        from arviz_stats.base import array_stats

        pooled, axes = np.concatenate(draws), {"chain_axis": 0, "draw_axis": 1}
        lower, upper = np.quantile(pooled, [TAIL, 1 - TAIL], axis=0)
        diagnostics = {
            "r_hat": array_stats.rhat(draws, **axes),
            "ess_bulk": array_stats.ess(draws, method="bulk", **axes),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
        }
        return cls(pooled.mean(axis=0), pooled.std(axis=0, ddof=1), lower, upper, diagnostics)

    def table(
        self, names: list[str], sampling_error: Vector, ratio: str | None = None, **more: Vector
    ) -> "Coefficients":
        """Intervals are widened to take in the sampling error. Their exponentials are added under
        the name of any ``ratio``."""
        std_error = np.hypot(self.sd, sampling_error)
        widening = std_error / np.where(self.sd > 0, self.sd, 1)
        lower = self.estimate + (self.lower - self.estimate) * widening
        upper = self.estimate + (self.upper - self.estimate) * widening
        columns = {"estimate": self.estimate, "std_error": std_error}
        z = self.estimate / np.where(std_error > 0, std_error, np.nan)
        columns |= {"z": z, "p_value": p_values(z, self.freedom), "lower": lower, "upper": upper}
        if ratio is not None:
            with np.errstate(over="ignore"):
                ratios = np.exp([self.estimate, lower, upper])
            keys = (ratio.replace(" ", "_") + end for end in ("", "_lower", "_upper"))
            columns |= zip(keys, ratios, strict=True)
        columns |= {"posterior_sd": self.sd, "sampling_error": sampling_error}
        return Coefficients(names, columns | more | self.diagnostics)


@dataclass(frozen=True)
class Coefficients:
    """``columns`` are by their keys in ``model.json``."""

    names: list[str]
    columns: dict[str, Vector]

    @classmethod
    def of_entries(cls, entries: Entries) -> Self:
        keys = next(iter(entries.values()), ())
        columns = {key: np.array([entry[key] for entry in entries.values()], float) for key in keys}
        return cls(list(entries), columns)

    @classmethod
    def of_table(cls, table: pa.Table) -> Self:
        columns = {key: table[key].to_numpy() for key in table.column_names[1:]}
        return cls(table["name"].to_pylist(), columns)

    def table(self) -> pa.Table:
        return pa.table({"name": pa.array(self.names, pa.string()), **self.columns})

    def withheld(self) -> Self:
        """Without all that rests on a standard error."""
        unknown = np.full(len(self.names), np.nan)
        keys = (key for key in self.columns if key.endswith(_INFERRED))
        return replace(self, columns=self.columns | dict.fromkeys(keys, unknown))

    def recorded(self, encoding: Encoding, is_free: Mask, separated: Set[str]) -> Document:
        """As keywords for a record, which leaves out an absorbed category. These are the
        encoding's coefficients that are free."""
        before = np.append(0, np.cumsum(is_free)).tolist()
        labels = encoding.classes.levels[1:] if encoding.classes else ()
        long, by_class = {}, []
        for place, prefix in enumerate([f"{label}: " for label in labels] or [""]):
            start = place * encoding.width
            for column, span in encoding.spans.items():
                term = slice(before[start + span.start], before[start + span.stop])
                if term.stop - term.start > _MOST_SHOWN:
                    long[prefix + column] = self._summed_up(
                        term, span == encoding.absorbed, separated
                    )
            core = (j for j in encoding.core.tolist() if is_free[start + j])
            by_class.append({encoding.names[j]: self._entry(before[start + j]) for j in core})
        entries = dict(zip(labels, by_class, strict=True)) if labels else by_class[0]
        return {"coefficients": entries} | ({"long_terms": long} if long else {})

    @property
    def ends(self) -> Matrix:
        """Each estimate between the ends of its interval, which it stands in for if withheld."""
        ends = np.column_stack([self.columns[key] for key in ("lower", "estimate", "upper")])
        return np.where(np.isnan(ends), ends[:, 1:2], ends)

    def of(self, key: str) -> dict[str, float]:
        return dict(zip(self.names, self.columns[key].tolist(), strict=True))

    def shifts(self, old: Self, then: Encoding, now: Encoding) -> Iterator[tuple[str, float]]:
        """Each one's move in standard errors, from a model in some columns to one in others.

        The old ones are restated first, in case a category's baseline has changed. If the new
        baseline is a new level, the old model says nothing about what is measured from it.
        """
        known = {term.column: term.levels for term in then.categories}
        moved = [f"{c}=" for c, level in now.baselines.items() if level not in known[c]]
        unknown, errors = (*moved, INTERCEPT) if moved else (), old._spreads
        restated = now.as_given.predictor_of(old.of("estimate"), then).tolist()
        before = dict(zip(now.as_given.coefficients, restated, strict=True))
        new_errors = self._spreads
        columns = dict(zip(now.coefficients, cycle(now.names), strict=False))
        for name, estimate in self.of("estimate").items():
            is_known = name in errors and not columns[name].startswith(unknown)
            if is_known and (spread := max(new_errors[name], errors[name])) > 0:
                yield name, abs(estimate - before[name]) / spread

    def surest_first(self, left_out: Collection[str] = ()) -> Iterator[tuple[str, float, float]]:
        """Each name and estimate, with half the length of a 95% interval."""
        estimates, spreads = self.columns["estimate"], np.array([*self._spreads.values()])
        sureness = np.abs(estimates) / np.where(spreads > 0, spreads, np.inf)
        for place in np.argsort(-sureness, kind="stable").tolist():
            if (name := self.names[place]) not in left_out:
                yield name, float(estimates[place]), reach(0.95) * float(spreads[place])

    @property
    def _spreads(self) -> dict[str, float]:
        """The standard errors, or what they would be if they were not withheld."""
        if np.isnan(spreads := self.columns["std_error"]).all():
            spreads = np.hypot(self.columns["posterior_sd"], self.columns["sampling_error"])
        return dict(zip(self.names, spreads.tolist(), strict=True))

    def _entry(self, place: int) -> dict[str, float | None]:
        return {key: finite(values[place]) for key, values in self.columns.items()}

    def _summed_up(self, term: slice, is_absorbed: bool, separated: Set[str]) -> LongTerm:
        every = range(term.start, term.stop)
        finite_ones = [j for j in every if self.names[j] not in separated]
        places = finite_ones or list(every)
        quantiles = np.quantile(self.columns["estimate"][places], [0, 0.25, 0.5, 0.75, 1]).tolist()
        ends = self.ends[places]
        return LongTerm(
            coefficients=len(every),
            first=self.names[term.start],
            estimates=dict(zip(_QUANTILES, quantiles, strict=True)),
            median_std_error=finite(np.median(self.columns["std_error"][places])),
            clear_of_zero=int(np.sum(ends[:, 0] * ends[:, 2] > 0)),
            absorbed=is_absorbed,
            separated=len(every) - len(finite_ones),
        )


def p_values(z: Vector, freedom: float = math.inf) -> Vector:
    """Two-sided, by the normal distribution or Student's t."""
    from scipy.special import ndtr, stdtr

    return np.asarray(2 * (ndtr(-np.abs(z)) if math.isinf(freedom) else stdtr(freedom, -np.abs(z))))


def reach(level: float, freedom: float = math.inf) -> float:
    """Half the length of a central interval of the normal distribution, or of Student's t."""
    if not 0 < level < 1:
        raise InputError(f"The level cannot be {level}. Give a probability such as 0.95.")
    if math.isinf(freedom):
        return NormalDist().inv_cdf((1 + level) / 2)
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + level) / 2))
