"""A network's fit as a value."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from coresets.data.encoding import INTERCEPT, Encoding
from coresets.data.schema import Schema
from coresets.data.terms import Scaled
from coresets.data.values import as_numbers
from coresets.fits.fitted import Fitted
from coresets.models.linear.design import Design, gaussian_loss
from coresets.models.network import report
from coresets.models.network.graph import Graph
from coresets.models.network.node import FAMILIES
from coresets.models.network.pictures import pictures
from coresets.models.network.predictor import Network
from coresets.models.network.record import NetworkRecord
from coresets.models.regression.coefficients import Coefficients
from coresets.report.svg import Chart
from coresets.report.text import Piece
from coresets.scan.facts import Facts
from coresets.scan.summary import Sampled, Summary
from coresets.scoring.features import Features
from coresets.scoring.scorer import Scorer


def scorer_of(record: NetworkRecord, summary: Summary, design: Design) -> Scorer[Network]:
    nodes, spreads, zero = record.nodes, summary.profile.spreads, {"estimate": 0}
    coefficients = [
        [node.coefficients.get(name, zero)["estimate"] for name in (INTERCEPT, *nodes)]
        for node in nodes.values()
    ]
    highs = [spreads[name].high if spreads else np.inf for name in nodes]
    centres = [term.centre for term in design.encoding.terms if isinstance(term, Scaled)]
    restored = np.expm1 if record.log1p else np.array
    network = Network(
        list(nodes),
        [node.family for node in nodes.values()],
        np.array(coefficients, float),
        np.array([node.noise_sd for node in nodes.values()]),
        restored(highs),
        restored(centres),
        record.log1p,
    )
    encoding = Encoding(tuple(Scaled(name, 0, 1) for name in nodes), None)
    features = Features(Schema(summary.schema.features), encoding, {})
    return Scorer(summary.model, summary.schema, features, network)


class FittedNetwork(Fitted[NetworkRecord, Network, Graph]):
    RECORD, PREDICTOR, DETAILS = NetworkRecord, Network, Graph

    @staticmethod
    def title(facts: Facts) -> str:
        is_logged = isinstance(facts, NetworkRecord) and facts.log1p
        return "Dependency network" + " of log(1 + value)" * is_logged

    def body(self) -> Iterator[Piece]:
        return report.body(self.record)

    def pictures(self) -> Iterator[Chart]:
        return pictures(self.details.value)

    def loss(self, rows: Summary) -> float:
        design, total = Design.of(rows), 0.0
        x = rows.encoding.matrix(rows.coreset.rows) if isinstance(rows, Sampled) else design.matrix
        for column, node in self.record.nodes.items():
            estimates = Coefficients.of_entries(node.coefficients).of("estimate")
            if node.family == "gaussian":
                residual = estimates | {column: -1}
                total += gaussian_loss(residual, node.noise_sd, self.rows, rows, design)
            elif node.family in FAMILIES and isinstance(rows, Sampled):
                predictor = x @ self.rows.restated(estimates, rows.encoding)
                y, weight = as_numbers(rows.coreset.rows[column]), rows.coreset.weight
                terms = FAMILIES[node.family].log_density(predictor, y)
                total -= rows.profile.weight * float(np.average(terms, weights=weight))
        return total

    def shifts(self, old: Self) -> Iterator[tuple[str, float]]:
        for column, node in self.record.nodes.items():
            if (before := old.record.nodes[column]).family == node.family:
                then, now = (Coefficients.of_entries(n.coefficients) for n in (before, node))
                for name, shift in now.shifts(then, old.rows, self.rows):
                    yield f"{column} ~ {name}", shift

    def solved_scorer(self) -> Scorer[Network]:
        return scorer_of(self.record, self.rows, Design.of(self.rows))
