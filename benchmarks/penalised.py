"""Elastic nets of all rows by glum, and their true held-out losses."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor, TweedieDistribution
from scipy import stats

from benchmarks.families import INTERCEPT
from coresets import api
from coresets.data.folds import Folds

_FAMILIES = {"linear": "normal", "logistic": "binomial", "tweedie": TweedieDistribution(1.5)}


def folds_of(
    model: str, source: Path | pd.DataFrame, rows: int, count: int, **options: Any
) -> np.ndarray:
    """Each row's fold, from a summary that keeps them all. The input is one file or table."""
    summary = api.summarize(model, source, method="uniform", size=rows, **options)._rows
    coreset, found = summary.coreset, np.empty(rows, int)
    assert len(coreset) == rows
    places = (coreset.ids - np.uint64(summary.files[0].key)).astype(int)
    for fold, members in enumerate(Folds(count).members(coreset)):
        found[places[members]] = fold
    return found


@dataclass(frozen=True)
class Net:
    """``z`` holds the standardised columns, without the intercept."""

    model: str
    names: list[str]
    z: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    y: np.ndarray
    offset: np.ndarray
    target_deviation: float
    copies: np.ndarray | None = None

    @classmethod
    def of(cls, model: str, x: pd.DataFrame, y: Any, offset: Any = 0) -> Self:
        x = x.loc[:, x.nunique() > 1]
        y, means, deviations = np.asarray(y, float), x.mean().to_numpy(), x.std(ddof=0).to_numpy()
        z, offset = (x.to_numpy() - means) / deviations, np.zeros(len(y)) + np.asarray(offset)
        return cls(
            model, list(x), z, means, deviations, y, offset, y.std() if model == "linear" else 1
        )

    def among(self, rows: np.ndarray) -> Self:
        """With each distinct one once, and its number of ``copies``."""
        places = np.flatnonzero(rows)
        values = pd.DataFrame(np.column_stack([self.z[rows], self.y[rows], self.offset[rows]]))
        hashes = pd.util.hash_pandas_object(values, index=False)
        _, firsts, copies = np.unique(hashes, return_index=True, return_counts=True)
        own = {name: getattr(self, name)[places[firsts]] for name in ("z", "y", "offset")}
        return replace(self, **own, copies=copies.astype(float))

    def solved(self, l1: float, l2: float) -> np.ndarray:
        """The intercept and slopes for ``z``."""
        l2 /= self.target_deviation
        peer = GeneralizedLinearRegressor(
            family=_FAMILIES.get(self.model, self.model),
            link="log" if self.model in ("gamma", "tweedie") else "auto",
            alpha=l1 + l2,
            l1_ratio=l1 / (l1 + l2) if l1 else 0,
            gradient_tol=1e-7,
            max_iter=50,
        ).fit(self.z, self.y, self.copies, self.offset)
        return np.append(peer.intercept_, peer.coef_)

    def standardised(self, fit: Any) -> np.ndarray:
        estimates = fit.table().estimate
        slopes = estimates[self.names].to_numpy()
        return np.append(estimates[INTERCEPT] + slopes @ self.means, slopes * self.deviations)

    def losses(self, theta: np.ndarray) -> np.ndarray:
        """Each row's negative log-likelihood; or for least squares, its squared residual."""
        predictor, y = self._predictor(theta), self.y
        if self.model == "linear":
            return (y - predictor) ** 2
        if self.model == "poisson":
            return -stats.poisson.logpmf(y, np.exp(predictor))
        assert self.model == "logistic"
        return np.logaddexp(0, predictor) - y * predictor

    def hessian(self, theta: np.ndarray, l2: float = 0) -> np.ndarray:
        """The information, over any dispersion, with the ridge."""
        predictor, x = self._predictor(theta), np.column_stack([np.ones(len(self.y)), self.z])
        if self.model == "logistic":
            curvature, dispersion = stats.logistic.pdf(predictor), 1
        elif self.model == "linear":
            curvature, dispersion = np.ones(len(x)), np.mean((self.y - predictor) ** 2)
        else:
            power, mean = {"poisson": 1, "tweedie": 1.5, "gamma": 2}[self.model], np.exp(predictor)
            curvature = mean ** (2 - power)
            dispersion = np.mean((self.y - mean) ** 2 / mean**power) if power > 1 else 1
        ridge = len(x) * l2 / self.target_deviation * np.diag(np.arange(len(theta)) > 0)
        return (x.T @ (x * curvature[:, None]) + ridge) / dispersion

    def compared(self, fit: Any, l1: float, l2: float) -> tuple[float, int, int, float]:
        """The fit's distance from glum's; glum's zeros; how many coefficients are 0 in only one of
        the two; and the largest of those, in standard errors."""
        theirs, ours = self.solved(l1, l2), self.standardised(fit)
        hessian, gap = self.hessian(theirs, l2), ours - theirs
        differs = (ours == 0) != (theirs == 0)
        sizes = np.abs(gap) / np.sqrt(np.abs(np.diag(np.linalg.pinv(hessian, hermitian=True))))
        distance = float(np.sqrt(gap @ hessian @ gap / len(gap)))
        return distance, int(np.sum(theirs == 0)), int(differs.sum()), sizes[differs].max(initial=0)

    def held_out(self, folds: np.ndarray, trials: list[dict[str, Any]]) -> np.ndarray:
        """Each penalty's mean loss, by refits. They start cold, or else glum stops early."""
        totals = np.zeros(len(trials))
        for fold in np.unique(folds):
            training, held = self.among(folds != fold), self.among(folds == fold)
            for number, trial in enumerate(trials):
                theta = training.solved(trial["l1"], trial["l2"] or 1e-12)
                totals[number] += held.copies @ held.losses(theta)
        means = totals / len(folds)
        return (np.log(2 * np.pi * means) + 1) / 2 if self.model == "linear" else means

    def _predictor(self, theta: np.ndarray) -> np.ndarray:
        return theta[0] + self.z @ theta[1:] + self.offset
