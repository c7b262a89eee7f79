"""A fitted dependency network."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.data.encoding import INTERCEPT, Encoding
from coresets.data.schema import Schema
from coresets.data.terms import Scaled
from coresets.errors import InputError, suggestion
from coresets.fits.fit import Fit
from coresets.models.linear.design import Design
from coresets.models.network.inference import Network
from coresets.scoring.features import Features
from coresets.scoring.predictor import NetworkPredictor
from coresets.scoring.rows import encoded


class NetworkFit(Fit):
    """``rows`` is a table with the input's columns, or an array whose columns are ``nodes``."""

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
        return self._network.expected(
            node, self._network.predictors(self._network.checked(values))[:, node]
        )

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
        start, rng = np.where(free, self._centres, values), np.random.default_rng(seed)
        return islice(self._network.chain(start, free, rng), sweeps - 1, None), sweeps

    def _place(self, column: str) -> int:
        if column not in self.nodes:
            raise InputError(f"There is no node {column!r}. {suggestion(column, self.nodes)}")
        return self.nodes.index(column)

    def _values(self, rows: Any, optional: Collection[str] = ()) -> Matrix:
        return encoded(rows, self._features, optional).dense()[:, 1:]

    def _restored(self, modelled: list[float]) -> Vector:
        return np.expm1(modelled) if self._document["log1p"] else np.array(modelled)

    @cached_property
    def _network(self) -> Network:
        nodes, spreads = self._document["nodes"], self._summary.profile.spreads
        zero = {"estimate": 0}
        coefficients = [
            [node["coefficients"].get(name, zero)["estimate"] for name in (INTERCEPT, *nodes)]
            for node in nodes.values()
        ]
        return Network(
            list(nodes),
            [node["family"] for node in nodes.values()],
            np.array(coefficients, float),
            np.array([node.get("noise_sd", 0) for node in nodes.values()]),
            self._restored([spreads[name].high if spreads else np.inf for name in nodes]),
            self._document["log1p"],
        )

    @cached_property
    def _centres(self) -> Vector:
        terms = Design.of(self._summary).encoding.terms
        return self._restored([term.centre for term in terms if isinstance(term, Scaled)])

    @property
    def _encoding(self) -> Encoding:
        return Encoding(tuple(Scaled(name, 0, 1) for name in self.nodes), None)

    @cached_property
    def _features(self) -> Features:
        return Features(Schema(self._summary.schema.features), self._encoding, {})

    @property
    def _predictor(self) -> NetworkPredictor:
        return NetworkPredictor(self._network)
