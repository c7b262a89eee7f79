"""A fitted dependency network."""

from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.errors import InputError, suggestion
from coresets.fits.fit import Fit
from coresets.models.network.fitted import FittedNetwork
from coresets.models.network.predictor import Network


class NetworkFit(Fit):
    """``rows`` is a table with the input's columns, or an array whose columns are ``nodes``."""

    _KIND = FittedNetwork
    _fitted: FittedNetwork

    @property
    def nodes(self) -> list[str]:
        return list(self._network.names)

    def pseudo_log_likelihood(self, rows: Any) -> Vector:
        """For each row, the sum over nodes of the log density given all the others."""
        return self._network.log_likelihoods(self._network.checked(self._values(rows))).sum(axis=1)

    def predict(self, rows: Any, column: str) -> Vector:
        """A column's mean given the others. Its own values may be missing."""
        node, values = self._place(column), self._values(rows, [column]).copy()
        values[:, node] = 0
        predictors = self._network.predictors(self._network.checked(values))
        return self._network.expected(node, predictors[:, node])

    def sample(
        self,
        count: int,
        seed: int | None = None,
        evidence: Mapping[str, float] | None = None,
        sweeps: int | None = None,
    ) -> Matrix:
        """The last states of ``count`` pseudo-Gibbs chains, with the evidence held fixed."""
        rows = np.full((count, len(self.nodes)), np.nan)
        for column, value in (evidence or {}).items():
            if np.isnan(value):
                raise InputError(f"The evidence for {column!r} is missing. Leave it out.")
            rows[:, self._place(column)] = value
        chain, _ = self._settled(self._values(rows, self.nodes), seed, sweeps)
        return next(chain)[0]

    def impute(self, rows: Any, seed: int | None = None, sweeps: int | None = None) -> Matrix:
        """The rows, with each missing value or column replaced by its mean over a chain."""
        values = self._values(rows, self.nodes)
        chain, sweeps = self._settled(values, seed, sweeps)
        total = sum(means for _, means in islice(chain, sweeps))
        return np.where(np.isnan(values), total / sweeps, values)

    def _settled(
        self, values: Matrix, seed: int | None, sweeps: int | None
    ) -> tuple[Iterator[tuple[Matrix, Matrix]], int]:
        """Chains over the missing values, from their last sweep of settling on."""
        free = np.isnan(self._network.checked(values))
        if sweeps is not None and sweeps < 1:
            raise InputError(f"There cannot be {sweeps} sweeps. Give 1 or more.")
        sweeps = sweeps or self._network.sweeps_to_settle(free)
        start, rng = np.where(free, self._network.centres, values), np.random.default_rng(seed)
        return islice(self._network.chain(start, free, rng), sweeps - 1, None), sweeps

    def _place(self, column: str) -> int:
        if column not in self.nodes:
            raise InputError(f"There is no node {column!r}. {suggestion(column, self.nodes)}")
        return self.nodes.index(column)

    def _values(self, rows: Any, optional: Collection[str] = ()) -> Matrix:
        return self._encoded(rows, optional).dense()[:, 1:]

    @property
    def _network(self) -> Network:
        return self._fitted.predictor
