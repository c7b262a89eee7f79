"""A fitted mixture."""

from functools import cached_property
from typing import Any

import numpy as np

from coresets.arrays import Indices, Matrix, Stack, Vector
from coresets.data.encoding import Encoding
from coresets.fits.fit import Fit
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.fit import mixture_of
from coresets.scan.summary import Sampled
from coresets.scoring.predictor import MixturePredictor
from coresets.scoring.rows import encoded


class MixtureFit(Fit):
    """Components are numbered from 0, heaviest first. Everything is in original units.

    ``rows`` is a table with the input's columns, or an array whose columns are ``features``.
    """

    @property
    def features(self) -> list[str]:
        return self._summary.encoding.names[1:]

    @property
    def weights(self) -> Vector:
        return self._mixture.weights.copy()

    @property
    def means(self) -> Matrix:
        return self._mixture.means.copy()

    @property
    def covariances(self) -> Stack:
        return self._mixture.covariances.copy()

    def predict(self, rows: Any) -> Indices:
        """Each row's likeliest component."""
        return self.responsibilities(rows).argmax(axis=1)

    def responsibilities(self, rows: Any) -> Matrix:
        """Each component's probability given each row, in shape (rows, components)."""
        return self._evaluated(rows)[1]

    def log_density(self, rows: Any) -> Vector:
        return self._evaluated(rows)[0]

    def anomaly_score(self, rows: Any) -> Vector:
        """−log₁₀ of the share of the fitted table that is as unlikely as the row, or more so.

        3 means one row in a thousand. Past the table's least likely row, the score goes on rising
        by 1 for each tenfold fall in density.
        """
        return self._predictor.anomaly_score(self.log_density(rows))

    def sample(self, count: int, seed: int | None = None) -> tuple[Matrix, Indices]:
        """Draws with the columns ``features``, and the component that each came from."""
        return self._mixture.sample(count, np.random.default_rng(seed))

    def _evaluated(self, rows: Any) -> tuple[Vector, Matrix]:
        return self._mixture.evaluate(encoded(rows, self._features).dense()[:, 1:])

    @cached_property
    def _mixture(self) -> Mixture:
        return mixture_of(self._document)

    @property
    def _encoding(self) -> Encoding:
        return self._summary.encoding.unscaled()

    @cached_property
    def _predictor(self) -> MixturePredictor:
        assert isinstance(self._summary, Sampled)
        coreset = self._summary.coreset
        known, rank = np.unique(self.log_density(coreset.rows), return_inverse=True)
        passed = np.cumsum(np.bincount(rank, coreset.weight))
        return MixturePredictor(self._mixture, known, passed / passed[-1])
