"""Elastic nets of all rows by glum, and their true held-out losses by refits."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor, TweedieDistribution
from scipy import stats
from scipy.optimize import lsq_linear
from scipy.special import expit, gammaln

from benchmarks.families import INTERCEPT
from coresets import api
from coresets.data.folds import Folds

_FAMILIES = {"linear": "normal", "logistic": "binomial", "tweedie": TweedieDistribution(1.5)}
# A predictor's mean and variance.
_MOMENTS = {
    "linear": lambda predictor: (predictor, 1),
    "logistic": lambda predictor: (expit(predictor), expit(predictor) * expit(-predictor)),
    "poisson": lambda predictor: (np.exp(predictor),) * 2,
}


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
    """``z`` holds the standardised columns, without the intercept. Only amounts have precisions."""

    model: str
    names: list[str]
    z: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    y: np.ndarray
    offset: np.ndarray
    target_deviation: float
    precisions: np.ndarray | None = None
    copies: np.ndarray | None = None

    @classmethod
    def of(cls, model: str, x: pd.DataFrame, y: Any, exposure: Any = 1) -> Self:
        names, y = list(x.columns[x.nunique() > 1]), np.asarray(y, float)
        z, exposure = x[names].to_numpy(), np.ones(len(y)) * np.asarray(exposure)
        offset, precisions = np.log(exposure), None
        if model in ("gamma", "tweedie"):
            y, offset, precisions = y / exposure, np.zeros(len(y)), exposure
        means, deviations = z.mean(axis=0), z.std(axis=0)
        z, deviation = (z - means) / deviations, y.std() if model == "linear" else 1
        return cls(model, names, z, means, deviations, y, offset, deviation, precisions)

    def among(self, rows: np.ndarray) -> Self:
        """With each distinct one once, and its number of ``copies``."""
        places = np.flatnonzero(rows)
        values = pd.DataFrame(np.column_stack([self.z[rows], self.y[rows], self.offset[rows]]))
        hashes = pd.util.hash_pandas_object(values, index=False)
        _, firsts, copies = np.unique(hashes, return_index=True, return_counts=True)
        own = {name: getattr(self, name)[places[firsts]] for name in ("z", "y", "offset")}
        return replace(self, **own, copies=copies.astype(float))

    def solved(self, l1: float, l2: float) -> np.ndarray:
        """The intercept and slopes for ``z``. A penalty weighs against the mean loss of a row."""
        l2 /= self.target_deviation
        unit = 1 if self.precisions is None else self.precisions.mean()
        peer = GeneralizedLinearRegressor(
            family=_FAMILIES.get(self.model, self.model),
            link="log" if self.model in ("gamma", "tweedie") else "auto",
            alpha=(l1 + l2) / unit,
            l1_ratio=l1 / (l1 + l2) if l1 else 0,
            gradient_tol=1e-9,
            max_iter=200,
        ).fit(self.z, self.y, sample_weight=self.precisions, offset=self.offset)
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
            return np.exp(predictor) - y * predictor + gammaln(y + 1)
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
            weight = 1 if self.precisions is None else self.precisions
            curvature = weight * mean ** (2 - power)
            dispersion = np.mean(weight * (self.y - mean) ** 2 / mean**power) if power > 1 else 1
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
        """Each penalty's mean loss, by a refit without each fold."""
        totals = np.zeros(len(trials))
        for fold in np.unique(folds):
            training, held = self.among(folds != fold), self.among(folds == fold)
            theta = np.zeros(1 + len(self.names))
            for number, trial in reversed(list(enumerate(trials))):
                theta = training.refitted(trial["l1"], trial["l2"], theta)
                totals[number] += held.copies @ held.losses(theta)
        means = totals / len(folds)
        return (np.log(2 * np.pi * means) + 1) / 2 if self.model == "linear" else means

    def refitted(self, l1: float, l2: float, theta: np.ndarray) -> np.ndarray:
        """By proximal Newton steps, since glum stops short of KDD's lassos. Each step is solved in
        its dual, by SciPy's bounded least squares. The optimality conditions are checked."""
        x, shares = np.column_stack([np.ones(len(self.y)), self.z]), self.copies / self.copies.sum()
        ridge, is_slope = l2 / self.target_deviation, np.arange(len(theta)) > 0
        rates, half = is_slope * l1 + 1e-300, 0.5 if self.model == "linear" else 1

        def value(at: np.ndarray) -> float:
            return (
                half * shares @ self.losses(at) + rates @ np.abs(at) + ridge * at[1:] @ at[1:] / 2
            )

        for _ in range(300):
            mean, curvature = _MOMENTS[self.model](self._predictor(theta))
            gradient = (shares * (mean - self.y)) @ x + ridge * is_slope * theta
            misses = np.where(
                theta != 0,
                gradient + rates * np.sign(theta),
                np.maximum(np.abs(gradient) - rates, 0),
            )
            if np.abs(misses).max() < 1e-9 * self.target_deviation + 1e-5 * l1:
                return theta
            hessian = x.T @ (x * (shares * curvature)[:, None]) + np.diag(ridge * is_slope + 1e-11)
            root = np.linalg.inv(np.linalg.cholesky(hessian))
            pull, dual = root @ (hessian @ theta - gradient), np.zeros(len(theta))
            if l1:
                dual[1:] = lsq_linear(l1 * root[:, 1:], pull, (-1, 1), "bvls", tol=1e-14).x
            target = (pull - l1 * root @ dual) @ root
            step = np.where(is_slope & (l1 > 0) & (np.abs(dual) < 1 - 1e-12), 0, target) - theta
            while not value(theta + step) <= value(theta) * (1 + 1e-14):
                step /= 2
            theta = theta + step
        raise ArithmeticError(f"The refit at {l1:g} and {l2:g} is {np.abs(misses).max():g} off.")

    def _predictor(self, theta: np.ndarray) -> np.ndarray:
        return theta[0] + self.z @ theta[1:] + self.offset
