"""Fits to all rows, for every family, mostly by statsmodels. They have no prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import log_softmax

INTERCEPT = "(intercept)"


def indicators(features: pd.DataFrame) -> pd.DataFrame:
    """An intercept, the numbers, and a 0/1 column for each level but the first, by our names."""
    columns = pd.get_dummies(features, prefix_sep="=", drop_first=True).astype(float)
    return sm.add_constant(columns, has_constant="add").rename(columns={"const": INTERCEPT})


def robust(clusters: pd.Series | None = None) -> dict[str, Any]:
    if clusters is None:
        return {"cov_type": "HC1"}
    return {"cov_type": "cluster", "cov_kwds": {"groups": pd.factorize(clusters)[0]}}


@dataclass(frozen=True)
class Full:
    """For a multinomial, ``estimates`` has a row for each class but the first."""

    names: list[str]
    estimates: np.ndarray
    covariance: np.ndarray
    result: Any

    @classmethod
    def of(
        cls,
        model: str,
        x: pd.DataFrame,
        y: Any,
        power: float = 1.5,
        errors: Mapping[str, Any] = {},
        **more: Any,
    ) -> Self:
        """``more`` goes to statsmodels' model: an offset, an exposure or weights. ``errors`` go to
        its fit: see ``robust``. An amount is divided by its exposure, and weighted by it."""
        if model in ("gamma", "tweedie") and "exposure" in more:
            exposure = np.asarray(more.pop("exposure"))
            y, more["var_weights"] = y / exposure, more.get("var_weights", 1) * exposure
        # Columns of one size spare its solvers, and the results are scaled back.
        sizes = np.sqrt((x**2).mean()).to_numpy()
        z, families = x.to_numpy() / sizes, sm.families
        if model == "linear":
            result = sm.WLS(np.asarray(y), z, **more).fit(**errors, use_t=True)
        elif model == "multinomial":
            # Its Newton steps are undamped, and overshoot from 0 if a class is very rare.
            peer = sm.MNLogit(np.asarray(y), z, **more)
            start = peer.fit(
                method="lbfgs", disp=0, maxiter=300, skip_hessian=True, warn_convergence=False
            )
            result = peer.fit(start.params.ravel("F"), disp=0, maxiter=200, tol=1e-10, **errors)
        else:
            family = {
                "logistic": families.Binomial(),
                "probit": families.Binomial(families.links.Probit()),
                "poisson": families.Poisson(),
                "gamma": families.Gamma(families.links.Log()),
                "tweedie": families.Tweedie(var_power=power),
            }[model]
            glm = sm.GLM(np.asarray(y), z, family, **{k: np.asarray(v) for k, v in more.items()})
            result = glm.fit(maxiter=300, tol=1e-9, tol_criterion="params", **errors)
        estimates = result.params.T / sizes
        each = np.resize(sizes, estimates.size)
        return cls(list(x), estimates, result.cov_params() / np.outer(each, each), result)

    @property
    def std_errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance)).reshape(self.estimates.shape)

    def distance(self, fit: Any) -> float:
        errors = self.std_errors.ravel()
        gap = (self._ordered(fit, fit.estimates) - self.estimates).ravel() / errors
        squares = gap @ np.linalg.solve(self.covariance / np.outer(errors, errors), gap)
        return float(np.sqrt(squares / gap.size))

    def error_gap(self, fit: Any) -> float:
        """The largest relative difference in a standard error."""
        return float(np.abs(self._ordered(fit, fit.std_errors) / self.std_errors - 1).max())

    def statistics(self) -> dict[str, float]:
        """By the keys of ``model.json``."""
        result = self.result
        found = {"log_likelihood": result.llf, "aic": result.aic}
        if hasattr(result, "ssr"):
            own = result.bic, result.ssr, result.centered_tss
        elif hasattr(result, "deviance"):
            own = result.bic_llf, result.deviance, result.null_deviance
        else:
            own = result.bic, -2 * result.llf, -2 * result.llnull
        found |= zip(("bic", "deviance", "null_deviance"), own, strict=True)
        # An amount's weights are relative, and give it no likelihood.
        if hasattr(result, "deviance") and result.scale != 1 and np.ptp(result.model.var_weights):
            found = {key: found[key] for key in ("deviance", "null_deviance")}
        return found | {"pseudo_r_squared": 1 - own[1] / own[2]}

    def wald(self, term: str) -> Any:
        """statsmodels' χ² test of a column's coefficients."""
        is_own = [name == term or name.startswith((f"{term}=", f"{term}[")) for name in self.names]
        rows = np.eye(self.estimates.size)[np.resize(is_own, self.estimates.size)]
        return self.result.wald_test(rows, use_f=False, scalar=True)

    def _ordered(self, fit: Any, values: np.ndarray) -> np.ndarray:
        assert sorted(fit.names) == sorted(self.names), set(fit.names) ^ set(self.names)
        return values[..., [fit.names.index(name) for name in self.names]]


def most_likely_classes(
    x: np.ndarray, y: np.ndarray, steps: int = 60
) -> tuple[np.ndarray, np.ndarray]:
    """A multinomial's estimates and standard errors, where far values would defeat statsmodels.

    It takes a fixed number of Newton steps on columns less their medians, each from a QR factor.
    """
    medians = np.median(x, axis=0) * (np.arange(x.shape[1]) > 0)
    x, is_own = x - medians, np.eye(y.max() + 1)[y]
    theta, count = np.zeros((y.max(), x.shape[1])), y.max() + 1

    def logs(theta: np.ndarray) -> np.ndarray:
        return log_softmax(np.pad(x @ theta.T, [(0, 0), (1, 0)]), axis=1)

    for _ in range(steps):
        chances, loss = np.exp(logs(theta)), -np.sum(logs(theta) * is_own)
        # diag(p) − ppᵀ is the sum over pairs of classes of pⱼpₖ(eⱼ − eₖ)(eⱼ − eₖ)ᵀ.
        factors, gradient = [], np.zeros(theta.size)
        for j, k in combinations(range(count), 2):
            signs = (np.eye(count)[j] - np.eye(count)[k])[1:]
            r = np.linalg.qr(np.sqrt(chances[:, j] * chances[:, k])[:, None] * x, mode="r")
            factors.append(np.kron(signs, r))
            gradient += np.kron(
                signs, (is_own[:, j] * chances[:, k] - is_own[:, k] * chances[:, j]) @ x
            )
        root = np.linalg.inv(np.linalg.qr(np.vstack(factors), mode="r"))
        step = (root @ (gradient @ root)).reshape(theta.shape)
        while -np.sum(logs(theta + step) * is_own) > loss * (1 + 1e-13):
            step /= 2
        theta += step
    units = np.eye(x.shape[1])
    units[0] -= medians
    errors = np.linalg.norm(np.kron(np.eye(count - 1), units) @ root, axis=1)
    return theta @ units.T, errors.reshape(theta.shape)
