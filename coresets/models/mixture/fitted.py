"""A mixture's fit as a value."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from coresets.fits.fitted import Details, Fitted
from coresets.models.mixture import report
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.pictures import picture
from coresets.models.mixture.predictor import MixturePredictor
from coresets.models.mixture.record import MixtureRecord
from coresets.report.svg import Chart
from coresets.report.text import Piece
from coresets.scan.facts import Facts
from coresets.scan.summary import Sampled, Summary
from coresets.scoring.scorer import Scorer


def scorer_of(mixture: Mixture, summary: Summary) -> Scorer[MixturePredictor]:
    assert isinstance(summary, Sampled)
    encoding, coreset = summary.encoding.unscaled(), summary.coreset
    predictor = MixturePredictor.of(mixture, encoding.matrix(coreset.rows)[:, 1:], coreset.weight)
    return Scorer.of(summary, encoding, predictor)


class FittedMixture(Fitted[MixtureRecord, MixturePredictor, Details]):
    RECORD, PREDICTOR = MixtureRecord, MixturePredictor

    @staticmethod
    def title(facts: Facts) -> str:
        if isinstance(facts, MixtureRecord):
            return f"{facts.distribution.capitalize()} mixture"
        return "Mixture"

    def body(self) -> Iterator[Piece]:
        return report.body(self.record)

    def pictures(self) -> list[Chart]:
        coreset = self.rows.coreset if self.summary and isinstance(self.rows, Sampled) else None
        return [picture(self.predictor.mixture, self.encoding, coreset)]

    def loss(self, rows: Summary) -> float:
        assert isinstance(rows, Sampled)
        x = rows.encoding.matrix(rows.coreset.rows) @ self.encoding.expressed_in(rows.encoding).T
        log_density = self.predictor.mixture.evaluate(x[:, 1:])[0]
        return -rows.profile.weight * float(np.average(log_density, weights=rows.coreset.weight))

    def shifts(self, old: Self) -> Iterator[tuple[str, float]]:
        """Each mean's distance from the nearest old one, in that component's deviations."""
        means = np.insert(self.record.means, 0, 1, axis=1)
        means = (means @ old.encoding.expressed_in(self.encoding).T)[:, 1:]
        squares = np.hstack([terms.squares for terms in old.predictor.mixture.terms(means)])
        for k, shift in enumerate(np.sqrt(squares.min(axis=0)).tolist()):
            yield f"component {k}", shift

    def solved_scorer(self) -> Scorer[MixturePredictor]:
        return scorer_of(self.record.mixture(), self.rows)
