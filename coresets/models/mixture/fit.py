"""A fitted mixture."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from coresets.arrays import Indices, Matrix, Stack, Vector
from coresets.fits.files import Details
from coresets.fits.fit import Fit
from coresets.fits.skill import Skill, Yardstick
from coresets.matrices.design import DesignMatrix
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.pictures import components, criterion
from coresets.models.mixture.predictor import MixturePredictor
from coresets.models.mixture.record import MixtureRecord
from coresets.report.page import Pictures
from coresets.scan.summary import Sampled, Summary
from coresets.scoring.matching import Unseen
from coresets.scoring.rows import Missing
from coresets.scoring.scorer import Scorer

# Two searches of the same rows may end at maxima whose mean log-likelihoods differ by this, or by
# this share of their gain where components close in on repeated values.
_SEARCH_CHANCE = 0.25


class MixtureFit(Fit[MixtureRecord, MixturePredictor, Details]):
    """Components are numbered from 0, heaviest first. Everything is in original units.

    ``rows`` is a table with the input's columns, or an array whose columns are ``features``.
    """

    _RECORD, _PREDICTOR = MixtureRecord, MixturePredictor

    @property
    def features(self) -> list[str]:
        return list(self._record.features)

    @property
    def weights(self) -> Vector:
        return np.array(self._record.weights)

    @property
    def means(self) -> Matrix:
        return np.array(self._record.means)

    @property
    def covariances(self) -> Stack:
        return np.array(self._record.covariances)

    def predict(
        self, rows: Any, *, missing: Missing = "error", unseen: Unseen | None = None
    ) -> Indices:
        """Each row's likeliest component, or −1 if it is not scored."""
        return self._scores(lambda x: self._evaluated(x)[1].argmax(axis=1), rows, missing, unseen)

    def responsibilities(
        self, rows: Any, *, missing: Missing = "error", unseen: Unseen | None = None
    ) -> Matrix:
        """Each component's probability given each row, in shape (rows, components)."""
        return self._scores(lambda x: self._evaluated(x)[1], rows, missing, unseen)

    def log_density(
        self, rows: Any, *, missing: Missing = "error", unseen: Unseen | None = None
    ) -> Vector:
        return self._scores(lambda x: self._evaluated(x)[0], rows, missing, unseen)

    def anomaly_score(
        self, rows: Any, *, missing: Missing = "error", unseen: Unseen | None = None
    ) -> Vector:
        """−log₁₀ of the share of the fitted table that is as unlikely as the row, or more so.

        3 means one row in a thousand. Past the table's least likely row, the score goes on rising
        by 1 for each tenfold fall in density.
        """
        score = self._predictor.anomaly_score
        return self._scores(lambda x: score(self._evaluated(x)[0]), rows, missing, unseen)

    def sample(self, count: int, seed: int | None = None) -> tuple[Matrix, Indices]:
        """Draws with the columns ``features``, and the component that each came from."""
        return self._predictor.mixture.sample(count, np.random.default_rng(seed))

    def _evaluated(self, x: DesignMatrix) -> tuple[Vector, Matrix]:
        return self._predictor.mixture.evaluate(x.dense()[:, 1:])

    def _pictures(self) -> Pictures:
        mixture, tried = self._predictor.mixture, self._record.selection
        coreset = self._rows.shown_rows if self._summary else None
        rows = (self._encoding.matrix(coreset.rows)[:, 1:], coreset.weight) if coreset else None
        of_quality = [criterion(tried, len(mixture.weights))] if len(tried) > 1 else []
        return Pictures(of_quality, list(components(mixture, self.features, rows)))

    def _loss(self, rows: Summary) -> float:
        assert isinstance(rows, Sampled)
        x = rows.encoding.matrix(rows.coreset.rows) @ self._encoding.expressed_in(rows.encoding).T
        log_density = self._predictor.mixture.evaluate(x[:, 1:])[0]
        return -rows.profile.weight * float(np.average(log_density, weights=rows.coreset.weight))

    def _skills(self, rows: Summary, yardstick: Yardstick) -> dict[str, Skill]:
        """Against independent normal columns. Rough days may take their share of the density."""
        variances = rows.encoding.variances(rows.profile)
        null = float(np.sum(np.log(2 * np.pi * np.e * variances[variances > 0]))) / 2
        gain = null - self._loss(rows) / rows.profile.weight
        chance = _SEARCH_CHANCE * max(gain, 1) - np.log1p(-yardstick.novelty)
        return {"the rows": Skill(gain, float(chance))}

    def _parameters(self) -> Iterator[tuple[str, float, float]]:
        """Components swap places as their weights do, but hardly in the order of their means."""
        order = np.argsort(self.means[:, 0], kind="stable")
        by = self.features[0]
        for rank, k in enumerate(order, 1):
            yield f"share of no. {rank} by {by}", float(self.weights[k]), 0
        for name, means in zip(self.features, self.means[order].T.tolist(), strict=True):
            yield from ((f"{name} of no. {n} by {by}", mean, 0) for n, mean in enumerate(means, 1))

    def _shifts(self, old: Self) -> Iterator[tuple[str, float]]:
        """Each mean's distance from the nearest old one, in that component's deviations."""
        means = np.insert(self._record.means, 0, 1, axis=1)
        means = (means @ old._encoding.expressed_in(self._encoding).T)[:, 1:]
        squares = np.hstack([terms.squares for terms in old._predictor.mixture.terms(means)])
        for k, shift in enumerate(np.sqrt(squares.min(axis=0)).tolist()):
            yield f"component {k}", shift

    def _solved_scorer(self) -> Scorer[MixturePredictor]:
        return scorer_of(self._record.mixture(), self._rows, is_tabulated=False)


def scorer_of(
    mixture: Mixture, summary: Summary, is_tabulated: bool = True
) -> Scorer[MixturePredictor]:
    assert isinstance(summary, Sampled)
    encoding, coreset = summary.encoding.unscaled(), summary.coreset
    x = encoding.matrix(coreset.rows)[:, 1:]
    predictor = MixturePredictor.of_rows(mixture, x, coreset.weight)
    return Scorer.of(summary, encoding, predictor.tabulated() if is_tabulated else predictor)
