"""A mixture's predictions and metrics. This code runs on executors."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Matrix, Vector
from coresets.matrices.design import DesignMatrix
from coresets.models.mixture.density import Mixture
from coresets.scoring.predictor import Predictor, Sums

# The table's quantiles are this far apart in anomaly score, and are whole grains of log density.
_SCORE_STEP, _GRAIN = 0.05, 0.01
_LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class MixturePredictor(Predictor):
    """``known`` are some log densities, rising, and ``shares`` the fitted rows' up to each."""

    mixture: Mixture
    known: Vector
    shares: Vector

    @classmethod
    def of_rows(cls, mixture: Mixture, x: Matrix, weight: Vector) -> Self:
        """With every row's own log density."""
        known, rank = np.unique(mixture.evaluate(x)[0], return_inverse=True)
        passed = np.cumsum(np.bincount(rank, weight))
        return cls(mixture, known, passed / passed[-1])

    def tabulated(self) -> Self:
        """With only a table of quantiles, rounded up so that none is any row's own."""
        least = max(float(self.shares[0]), _LEAST_SHARE)
        scores = np.arange(0, -np.log10(least), _SCORE_STEP)
        places = np.searchsorted(self.shares, [0, *10**-scores])
        known = np.unique(np.ceil(self.known[places] / _GRAIN) * _GRAIN)
        below_every_row = np.nextafter(known[0] - _GRAIN, -np.inf)
        known = np.insert(known, 0, below_every_row)
        passed = np.searchsorted(self.known, known + _GRAIN / 1e6, side="right")
        return replace(self, known=known, shares=self.shares[np.maximum(passed - 1, 0)])

    def anomaly_score(self, log_density: Vector) -> Vector:
        beyond = np.maximum(self.known[0] - log_density, 0) / np.log(10)
        return beyond - np.interp(log_density, self.known, np.log10(self.shares))

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        log_density, responsibilities = self.mixture.evaluate(x.dense()[:, 1:])
        return {
            "component": responsibilities.argmax(axis=1).astype(np.int32),
            "log_density": log_density,
            "anomaly_score": self.anomaly_score(log_density),
        } | {f"probability_{k}": shares for k, shares in enumerate(responsibilities.T)}

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        log_density, responsibilities = self.mixture.evaluate(x.dense()[:, 1:])
        return {
            "log_likelihood": weight @ log_density,
            "certainty": weight @ responsibilities.max(axis=1),
            "shares": weight @ responsibilities,
        }

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        return {name: (total / total_weight).tolist() for name, total in sums.items()}
