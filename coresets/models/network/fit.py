"""A fitted dependency network."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, Self

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.data.encoding import INTERCEPT, Encoding
from coresets.data.schema import Schema
from coresets.data.terms import Scaled
from coresets.errors import InputError, suggestion
from coresets.fits.fit import Fit
from coresets.fits.skill import Skill, Yardstick
from coresets.matrices.design import DesignMatrix
from coresets.models.linear.design import Design
from coresets.models.network import skill
from coresets.models.network.graph import Graph
from coresets.models.network.pictures import explained, graph
from coresets.models.network.predictor import Network
from coresets.models.network.record import NetworkRecord
from coresets.models.regression.coefficients import Coefficients, reach
from coresets.report.page import Pictures
from coresets.scan.summary import Summary
from coresets.scoring.features import Features
from coresets.scoring.matching import Unseen
from coresets.scoring.rows import Missing, encoded
from coresets.scoring.scorer import Scorer


class NetworkFit(Fit[NetworkRecord, Network, Graph]):
    """``rows`` is a table with the input's columns, or an array whose columns are ``nodes``."""

    _RECORD, _PREDICTOR, _DETAILS = NetworkRecord, Network, Graph

    @property
    def nodes(self) -> list[str]:
        return list(self._predictor.names)

    def pseudo_log_likelihood(
        self, rows: Any, *, missing: Missing = "error", unseen: Unseen | None = None
    ) -> Vector:
        """For each row, the sum over nodes of the log density given all the others."""
        network = self._predictor

        def total(x: DesignMatrix) -> Vector:
            return network.log_likelihoods(network.checked(_values(x))).sum(axis=1)

        return self._scores(total, rows, missing, unseen)

    def predict(
        self, rows: Any, column: str, *, missing: Missing = "error", unseen: Unseen | None = None
    ) -> Vector:
        """A column's mean given the others. Its own values may be missing."""
        network, node = self._predictor, self._place(column)

        def mean(x: DesignMatrix) -> Vector:
            values = _values(x).copy()
            values[:, node] = 0
            return network.expected(node, network.predictors(network.checked(values))[:, node])

        return self._scores(mean, rows, missing, unseen, optional=[column])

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
        given = encoded(rows, self._scorer.value, optional=self.nodes)
        chain, _ = self._settled(_values(given.x), seed, sweeps)
        return next(chain)[0]

    def impute(self, rows: Any, seed: int | None = None, sweeps: int | None = None) -> Matrix:
        """The rows, with each missing value or column replaced by its mean over a chain."""
        values = self._scores(_values, rows, "error", None, optional=self.nodes)
        chain, sweeps = self._settled(values, seed, sweeps)
        total = sum(means for _, means in islice(chain, sweeps))
        return np.where(np.isnan(values), total / sweeps, values)

    def _settled(
        self, values: Matrix, seed: int | None, sweeps: int | None
    ) -> tuple[Iterator[tuple[Matrix, Matrix]], int]:
        """Chains over the missing values, from their last sweep of settling on."""
        free = np.isnan(self._predictor.checked(values))
        if sweeps is not None and sweeps < 1:
            raise InputError(f"There cannot be {sweeps} sweeps. Give 1 or more.")
        sweeps = sweeps or self._predictor.sweeps_to_settle(free)
        start, rng = np.where(free, self._predictor.centres, values), np.random.default_rng(seed)
        return islice(self._predictor.chain(start, free, rng), sweeps - 1, None), sweeps

    def _place(self, column: str) -> int:
        if column not in self.nodes:
            raise InputError(f"There is no node {column!r}. {suggestion(column, self.nodes)}")
        return self.nodes.index(column)

    def _pictures(self) -> Pictures:
        spreads = self._rows.profile.spreads if self._summary else {}
        return Pictures(list(explained(self._record, spreads)), list(graph(self._details.value)))

    def _loss(self, rows: Summary) -> float:
        return skill.loss_of(self._predictor, self._encoding, rows)

    def _skills(self, rows: Summary, yardstick: Yardstick) -> dict[str, Skill]:
        chance = yardstick.chance(len(self.nodes), self._record.accuracy.distance)
        return dict(skill.skills_of(self._predictor, self._encoding, rows, yardstick, chance))

    def _parameters(self) -> Iterator[tuple[str, float, float]]:
        for edge in self._record.edges.strongest:
            name = f"{edge.source} — {edge.target}"
            yield name, edge.sign * edge.strength, reach(0.95) * edge.std_error

    def _shifts(self, old: Self) -> Iterator[tuple[str, float]]:
        for column, node in self._record.nodes.items():
            if (before := old._record.nodes[column]).family == node.family:
                then, now = (Coefficients.of_entries(n.coefficients) for n in (before, node))
                for name, shift in now.shifts(then, old._encoding, self._encoding):
                    yield f"{column} ~ {name}", shift

    def _solved_scorer(self) -> Scorer[Network]:
        return scorer_of(self._record, self._rows, Design.of(self._rows))


def _values(x: DesignMatrix) -> Matrix:
    return x.dense()[:, 1:]


def scorer_of(record: NetworkRecord, summary: Summary, design: Design) -> Scorer[Network]:
    nodes, spreads, zero = record.nodes, summary.profile.spreads, {"estimate": 0}
    rows = [
        [node.coefficients.get(name, zero)["estimate"] for name in (INTERCEPT, *nodes)]
        for node in nodes.values()
    ]
    highs = [spreads[name].high if spreads else np.inf for name in nodes]
    centres = [term.centre for term in design.encoding.terms if isinstance(term, Scaled)]
    restored = np.expm1 if record.log1p else np.array
    families = [node.family for node in nodes.values()]
    noise_sds = np.array([node.noise_sd for node in nodes.values()])
    bounds = 2 ** np.ceil(np.log2(np.maximum(restored(highs), 1)))
    rest = noise_sds, bounds, restored(centres), record.log1p
    network = Network(list(nodes), families, np.array(rows, float), *rest)
    encoding = Encoding(tuple(Scaled(name, 0, 1) for name in nodes), None)
    features = Features(Schema(summary.schema.features), encoding, {})
    return Scorer(summary.model, summary.schema, features, network)
