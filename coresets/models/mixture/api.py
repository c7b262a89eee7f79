"""A fitted mixture."""

from typing import Any

import numpy as np

from coresets.arrays import Indices, Matrix, Stack, Vector
from coresets.fits.fit import Fit
from coresets.models.mixture.fitted import FittedMixture


class MixtureFit(Fit):
    """Components are numbered from 0, heaviest first. Everything is in original units.

    ``rows`` is a table with the input's columns, or an array whose columns are ``features``.
    """

    _KIND = FittedMixture
    _fitted: FittedMixture

    @property
    def features(self) -> list[str]:
        return list(self._fitted.record.features)

    @property
    def weights(self) -> Vector:
        return np.array(self._fitted.record.weights)

    @property
    def means(self) -> Matrix:
        return np.array(self._fitted.record.means)

    @property
    def covariances(self) -> Stack:
        return np.array(self._fitted.record.covariances)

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
        return self._fitted.predictor.anomaly_score(self.log_density(rows))

    def sample(self, count: int, seed: int | None = None) -> tuple[Matrix, Indices]:
        """Draws with the columns ``features``, and the component that each came from."""
        return self._fitted.predictor.mixture.sample(count, np.random.default_rng(seed))

    def _evaluated(self, rows: Any) -> tuple[Vector, Matrix]:
        return self._fitted.predictor.mixture.evaluate(self._encoded(rows).dense()[:, 1:])
