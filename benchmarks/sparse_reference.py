"""The full-data logistic fit to a table with many levels, by SciPy's sparse matrices and LU.

It shares no code with ``coresets``, and eliminates nothing.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import expit

from benchmarks.reference import DAMPING, INTERCEPT, UNDETERMINED, FullData, newton_minimum


def categories_of(source: Path) -> pd.DataFrame:
    """A Parquet table, with its text as categories in sort order."""
    texts = [column.name for column in pq.ParquetDataset(source).schema if column.type == "string"]
    table = pq.read_table(source, read_dictionary=texts).to_pandas(self_destruct=True)
    for name in texts:
        table[name] = table[name].cat.reorder_categories(sorted(table[name].cat.categories))
    return table


@dataclass
class SparseData:
    """θ has the intercept, the standardised ``numbers``, and then the levels' ``indicators``."""

    numbers: FullData
    indicators: sparse.csr_array
    levels: dict[str, list[str]]
    prior_scale: float = np.inf
    start: np.ndarray | None = field(default=None, repr=False)

    @classmethod
    def of(cls, features: pd.DataFrame, y: Any, weight: Any = None, **prior: float) -> Self:
        """Text and pandas' categories are categories, whose first level is the baseline."""
        plain = features.select_dtypes(["number", "bool"])
        columns = {name: features[name].astype("category") for name in features.drop(columns=plain)}
        columns = {name: values.cat.remove_unused_categories() for name, values in columns.items()}
        blocks = [
            sparse.eye_array(len(values.cat.categories), format="csr")[:, 1:][values.cat.codes]
            for values in columns.values()
        ]
        levels = {name: list(map(str, values.cat.categories)) for name, values in columns.items()}
        numbers = FullData.of(plain.assign(_constant=0), y, weight)
        return cls(numbers, sparse.hstack(blocks, format="csr"), levels, **prior)

    @property
    def names(self) -> list[str]:
        levels = (f"{name}={level}" for name, found in self.levels.items() for level in found[1:])
        return [*self.numbers.names, *levels]

    @cached_property
    def mode(self) -> np.ndarray:
        """One of many, if columns are aliased or separated. A ``start`` only saves time."""

        def solve(theta: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            return _Solver.of(self._hessian(theta)).solve(gradient)

        theta = np.zeros(len(self.names)) if self.start is None else self.start
        return newton_minimum(self.objective, self.gradient, solve, theta)

    @cached_property
    def estimates(self) -> pd.Series:
        return pd.Series(self._units @ self.mode, self.names)

    def std_errors_of(self, names: Iterable[str], chosen: Any = None) -> pd.Series:
        """Those of a model with these coefficients, and NaN for any that is not determined.

        Each takes a solve, so only some may be ``chosen``.
        """
        names, to_theta, units = self._coding(names)
        chosen = names if chosen is None else pd.Index(chosen)
        rows = units[names.get_indexer(chosen)]
        solver = _Solver.of(to_theta.T @ self._hessian(self.mode) @ to_theta)
        chunks = (rows[start : start + 200].toarray().T for start in range(0, len(chosen), 200))
        variances = [np.sum(chunk * solver.solve(chunk), axis=0) for chunk in chunks]
        errors = pd.Series(np.sqrt(np.concatenate(variances)), chosen)
        return errors.where(errors < UNDETERMINED * abs(rows).max(axis=1).toarray())

    def estimates_of(self, names: Iterable[str]) -> pd.Series:
        """The mode, as a model with these coefficients states it."""
        names, to_theta, units = self._coding(names)
        x = sparse.hstack([np.ones((len(self.numbers.y), 1)), self.numbers.x, self.indicators])
        x = x.tocsr() @ to_theta
        solver, logits, fitted = _Solver.of(x.T @ x), self._logits(self.mode), np.zeros(len(names))
        for _ in range(2):  # The second round undoes the damping.
            fitted += solver.solve((logits - x @ fitted) @ x)
        return pd.Series(units @ fitted, names)

    def encoded(self, estimates: Mapping[str, float]) -> np.ndarray:
        """θ for coefficients by name, in original units."""
        estimates = pd.Series(estimates)
        names, to_theta, units = self._coding(estimates.index)
        return to_theta @ splu(units.tocsc()).solve(estimates[names].to_numpy(float))

    def objective(self, theta: np.ndarray) -> float:
        loss = np.logaddexp(0, (1 - 2 * self.numbers.y) * self._logits(theta))
        return self.numbers.weight @ loss + theta[1:] @ theta[1:] / self.prior_scale**2 / 2

    def gradient(self, theta: np.ndarray) -> np.ndarray:
        residual = self.numbers.weight * (expit(self._logits(theta)) - self.numbers.y)
        sums = np.append(residual @ self.numbers.x, residual @ self.indicators)
        return np.append(residual.sum(), sums + theta[1:] / self.prior_scale**2)

    def distance(self, estimates: Mapping[str, float]) -> float:
        """√(2 (F(θ) − F(θ*)) / d). The first estimates to come are where the mode is sought."""
        theta = self.encoded(estimates)
        self.start = theta if self.start is None else self.start
        excess = self.objective(theta) - self.objective(self.mode)
        return float(np.sqrt(2 * max(excess, 0) / len(estimates)))

    @cached_property
    def _units(self) -> sparse.csr_array:
        blocks = self.numbers.to_original_units, sparse.eye_array(self.indicators.shape[1])
        return sparse.block_diag(blocks, format="csr")

    def _coding(self, names: Iterable[str]) -> tuple[pd.Index, sparse.csr_array, sparse.csr_array]:
        """The names in θ's order, and the maps from those coefficients, standardised, to θ and to
        original units. Aliased columns may be absent, and baselines may differ."""
        names, own, baselines = set(names), pd.Index(self.names), {}
        for name, levels in self.levels.items():
            first, *rest = (f"{name}={level}" for level in levels)
            if first in names:
                baselines[first] = (own == INTERCEPT) * 1.0 - own.isin(rest)
        if others := names - {*own, *baselines}:
            raise ValueError(f"other coefficients: {others}")
        kept = np.flatnonzero(own.isin(names))
        moved = np.reshape(list(baselines.values()), (-1, len(own))).T
        to_theta = sparse.hstack([sparse.eye_array(len(own), format="csc")[:, kept], moved])
        units = sparse.block_diag([self._units[kept][:, kept], sparse.eye_array(len(baselines))])
        return pd.Index([*own[kept], *baselines]), to_theta.tocsr(), units.tocsr()

    def _logits(self, theta: np.ndarray) -> np.ndarray:
        slopes, effects = np.split(theta[1:], [self.numbers.x.shape[1]])
        return theta[0] + self.numbers.x @ slopes + self.indicators @ effects

    def _hessian(self, theta: np.ndarray) -> sparse.csr_array:
        logits = self._logits(theta)
        curvature = (self.numbers.weight * expit(logits) * expit(-logits))[:, None]
        x = np.column_stack([np.ones(len(logits)), self.numbers.x])
        weighted = (self.indicators * curvature).T.tocsr()
        cross = weighted @ x
        blocks = [[x.T @ (curvature * x), cross.T], [cross, weighted @ self.indicators]]
        prior = sparse.diags_array((np.arange(len(theta)) > 0) / self.prior_scale**2)
        return (sparse.block_array(blocks) + prior).tocsr()


@dataclass
class _Solver:
    factors: Any
    order: np.ndarray

    @classmethod
    def of(cls, hessian: sparse.csr_array) -> Self:
        damping = DAMPING * np.maximum(hessian.diagonal(), 1e-30)
        hessian = (hessian + sparse.diags_array(damping)).tocsc()
        # Without pivoting, and with the emptiest columns first, the factors stay sparse.
        order = np.argsort(np.diff(hessian.indptr), kind="stable")
        return cls(splu(hessian[order][:, order], "NATURAL", diag_pivot_thresh=0), order)

    def solve(self, values: np.ndarray) -> np.ndarray:
        return self.factors.solve(values[self.order])[np.argsort(self.order)]
