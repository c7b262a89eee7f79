"""The table of coefficients, in the user's names and units."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Matrix, Vector
from coresets.data.encoding import Encoding
from coresets.errors import InputError
from coresets.scan.archive import COEFFICIENTS, MODEL
from coresets.scan.summary import Summary
from coresets.store.formats import Document, dump_document, dump_table, load_document, load_table

TAIL = 0.025
QUANTILES = ("least", "lower_quartile", "median", "upper_quartile", "greatest")
# A term with more coefficients is summed up for the reader.
_MOST_SHOWN = 50


@dataclass(frozen=True)
class Marginals:
    """Each coefficient's posterior: its centre, spread and 95% credible interval."""

    estimate: Vector
    sd: Vector
    lower: Vector
    upper: Vector
    diagnostics: dict[str, Vector] = field(default_factory=dict)

    @classmethod
    def symmetric(cls, mode: Vector, sd: Vector, freedom: float = math.inf) -> Self:
        """Normal, or Student's t with ``sd`` as its scale."""
        half = reach(1 - 2 * TAIL, freedom) * sd
        return cls(mode, sd, mode - half, mode + half)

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
        self, names: list[str], sampling_error: Vector, as_odds: bool = False, **more: Vector
    ) -> "Coefficients":
        """Intervals are widened to take in the sampling error."""
        std_error = np.hypot(self.sd, sampling_error)
        widening = std_error / np.where(self.sd > 0, self.sd, 1)
        lower, upper = (
            self.estimate + (end - self.estimate) * widening for end in (self.lower, self.upper)
        )
        columns = {
            "estimate": self.estimate,
            "std_error": std_error,
            "lower": lower,
            "upper": upper,
        }
        if as_odds:
            with np.errstate(over="ignore"):
                ratios = np.exp([self.estimate, lower, upper])
            columns |= zip(
                ("odds_ratio", "odds_ratio_lower", "odds_ratio_upper"), ratios, strict=True
            )
        columns |= (
            {"posterior_sd": self.sd, "sampling_error": sampling_error} | more | self.diagnostics
        )
        return Coefficients(names, columns)


@dataclass(frozen=True)
class Coefficients:
    """``columns`` are by their keys in ``model.json``."""

    names: list[str]
    columns: dict[str, Vector]

    @classmethod
    def of_entries(cls, entries: Mapping[str, Document]) -> Self:
        keys = next(iter(entries.values()), ())
        return cls(
            list(entries), {k: np.array([e[k] for e in entries.values()], float) for k in keys}
        )

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        """All of a stored fit's."""
        if COEFFICIENTS not in files:
            return cls.of_entries(load_document(files[MODEL])["coefficients"])
        table = load_table(files[COEFFICIENTS])
        columns = {key: table[key].to_numpy() for key in table.column_names[1:]}
        return cls(table["name"].to_pylist(), columns)

    def entries(self, places: Iterable[int] | None = None) -> dict[str, Document]:
        return {
            self.names[j]: {key: finite(values[j]) for key, values in self.columns.items()}
            for j in (range(len(self.names)) if places is None else places)
        }

    def dumped(self, document: Document, encoding: Encoding) -> dict[str, bytes]:
        """A fit's ``model.json``; and a table of all, if an absorbed category is left out of it."""
        shift = encoding.width - len(self.names)  # The intercept may be absent.
        long = {
            column: self._summed_up(slice(span.start - shift, span.stop - shift))
            | {"absorbed": span == encoding.absorbed}
            for column, span in encoding.spans.items()
            if len(span) > _MOST_SHOWN
        }
        entries = {"long_terms": long} if long else {}
        entries["coefficients"] = self.entries((encoding.core[shift:] - shift).tolist())
        files = {MODEL: dump_document(document | entries)}
        if encoding.absorbed:
            table = pa.table({"name": pa.array(self.names, pa.string()), **self.columns})
            files[COEFFICIENTS] = dump_table(table)
        return files

    def of(self, key: str) -> dict[str, float]:
        return dict(zip(self.names, self.columns[key].tolist(), strict=True))

    def _summed_up(self, term: slice) -> Document:
        estimates, names = self.columns["estimate"][term], self.names[term]
        quantiles = np.quantile(estimates, [0, 0.25, 0.5, 0.75, 1]).tolist()
        return {
            "coefficients": len(names),
            "first": names[0],
            "estimates": dict(zip(QUANTILES, quantiles, strict=True)),
            "median_std_error": float(np.median(self.columns["std_error"][term])),
            "clear_of_zero": int(np.sum((self.columns["lower"] * self.columns["upper"])[term] > 0)),
        }


def reach(level: float, freedom: float = math.inf) -> float:
    """Half the length of a central interval of the normal distribution, or of Student's t."""
    if not 0 < level < 1:
        raise InputError(f"The level cannot be {level}. Give a probability such as 0.95.")
    if math.isinf(freedom):
        return NormalDist().inv_cdf((1 + level) / 2)
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + level) / 2))


def finite(value: float) -> float | None:
    """JSON has no infinity, which an odds ratio or a flat prior's scale can be."""
    return float(value) if math.isfinite(value) else None


def restated(estimates: Mapping[str, float], own: Summary, encoding: Encoding) -> Vector:
    """A model's linear predictor, as coefficients of another encoding's columns."""
    raw = own.raw
    return encoding.restated(np.array([estimates.get(name, 0) for name in raw.names], float), raw)
