"""The full-data answer, from NumPy and scikit-learn. It shares no code with ``coresets``."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import erfcx, expit, log_ndtr, logsumexp
from scipy.stats import Covariance, multivariate_normal, multivariate_t
from sklearn.linear_model import PoissonRegressor
from statsmodels.regression.linear_model import OLS

INTERCEPT = "(intercept)"
# The share by which a Hessian's diagonal is raised, so that aliased columns leave it invertible.
DAMPING = 1e-12
# Aliased and separated coefficients have larger errors than this, in standardised units.
UNDETERMINED = 1e3


def newton_minimum(
    objective: Callable[[np.ndarray], float],
    gradient: Callable[[np.ndarray], np.ndarray],
    solve: Callable[[np.ndarray, np.ndarray], np.ndarray],
    theta: np.ndarray,
) -> np.ndarray:
    """A point within about 10⁻⁸ of a convex objective's infimum, which need not be attained.

    ``solve(θ, g)`` divides g by the Hessian at θ.
    """
    for _ in range(300):
        slope, value = gradient(theta), objective(theta)
        step = -solve(theta, slope)
        is_last = -step @ slope < 1e-8
        while objective(theta + step) > value + 1e-13 * value:
            step /= 2
        theta = theta + step
        if is_last:
            return theta
    raise RuntimeError("Newton's method did not reach the minimum")


@dataclass
class FullData:
    """A logistic likelihood, or a posterior if the normal prior's scale is finite.

    ``x`` is ``(columns − centre) / unit``, without an intercept. ``baselines`` has the other levels
    of each level that is left out. Where columns are aliased or separated, the ``mode`` is one of
    many points that are as good.
    """

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    centre: pd.Series
    unit: pd.Series
    baselines: dict[str, list[str]]
    prior_scale: float = np.inf

    @classmethod
    def of(cls, features: pd.DataFrame, y: Any, weight: Any = None, **prior: float) -> Self:
        """Text columns are categories. The rows must have no missing values."""
        columns = pd.get_dummies(features, prefix_sep="=", drop_first=True)
        weight = np.ones(len(columns)) if weight is None else np.asarray(weight, float)
        centre, unit = {}, {}
        for name in columns:
            values = columns[name].to_numpy(float)
            low, high = values.min(), values.max()
            if low < high:
                centre[name] = np.average(values, weights=weight)
                spread = np.sqrt(np.average((values - centre[name]) ** 2, weights=weight))
                unit[name] = high - low if np.isin(values, [low, high]).all() else spread
        x = columns[list(centre)].to_numpy(float, copy=True)
        x -= list(centre.values())
        x /= list(unit.values())
        levels = (
            list(pd.get_dummies(features[[name]].drop_duplicates(), prefix_sep="="))
            for name in features
            if name not in columns
        )
        return cls(
            x,
            np.asarray(y, float),
            weight,
            pd.Series(centre, dtype=float),
            pd.Series(unit, dtype=float),
            {first: [name for name in rest if name in unit] for first, *rest in levels},
            **prior,
        )

    @classmethod
    def of_distinct(cls, features: pd.DataFrame, y: pd.Series, **prior: float) -> Self:
        """The same likelihood, quicker to work with: equal rows become one weighted row."""
        rows = features.assign(_y=y)
        rows = rows.groupby(list(rows), observed=True, as_index=False).size()
        return cls.of(rows[list(features)], rows["_y"], rows["size"], **prior)

    @property
    def names(self) -> list[str]:
        return [INTERCEPT, *self.unit.index]

    @cached_property
    def mode(self) -> np.ndarray:
        def solve(theta: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            return _damped_inverse(self.hessian(theta)) @ gradient

        return newton_minimum(self.objective, self.gradient, solve, np.zeros(len(self.names)))

    @cached_property
    def to_original_units(self) -> np.ndarray:
        return self.coding(self.names)[1]

    @cached_property
    def estimates(self) -> pd.Series:
        return pd.Series(self.to_original_units @ self.mode, self.names)

    @cached_property
    def std_errors(self) -> pd.Series:
        return self.std_errors_of(self.names)

    def std_errors_of(self, names: Iterable[str]) -> pd.Series:
        """Those of a model with these coefficients, and NaN for any that is not determined."""
        names = list(names)
        to_theta, units = self.coding(names)
        covariance = _damped_inverse(to_theta.T @ self.hessian(self.mode) @ to_theta)
        errors = pd.Series(np.sqrt(np.diag(units @ covariance @ units.T)), names)
        return errors.where(errors < UNDETERMINED * np.abs(units).max(axis=1))

    def coding(self, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The maps from these coefficients, standardised, to θ and to original units.

        The intercept comes first. Aliased columns may be absent, and baselines may differ.
        """
        if others := set(names) - {*self.names, *self.baselines}:
            raise ValueError(f"other coefficients: {others}")
        to_theta, units = pd.DataFrame(0.0, self.names, names), np.eye(len(names))
        for j, name in enumerate(names):
            if name in self.baselines:
                to_theta.loc[self.baselines[name], name] = -1
                units[0, j] = self.centre[self.baselines[name]].sum() - 1
                continue
            to_theta.loc[name, name] = 1
            if name != INTERCEPT:
                units[[0, j], j] = np.array([-self.centre[name], 1]) / self.unit[name]
        return to_theta.to_numpy(), units

    def encoded(self, estimates: Any) -> np.ndarray:
        """θ for coefficients that are keyed by name, in original units."""
        names = [INTERCEPT, *(name for name, _ in estimates.items() if name != INTERCEPT)]
        to_theta, units = self.coding(names)
        return to_theta @ np.linalg.solve(units, [estimates[name] for name in names])

    def loss(self, theta: np.ndarray) -> float:
        """The negative log likelihood."""
        return self.weight @ np.logaddexp(0, (1 - 2 * self.y) * self._logits(theta))

    def objective(self, theta: np.ndarray) -> float:
        return self.loss(theta) + theta[1:] @ theta[1:] / self.prior_scale**2 / 2

    def gradient(self, theta: np.ndarray) -> np.ndarray:
        residual = self.weight * (expit(self._logits(theta)) - self.y)
        return np.append(residual.sum(), residual @ self.x + theta[1:] / self.prior_scale**2)

    def hessian(self, theta: np.ndarray) -> np.ndarray:
        logits = self._logits(theta)
        curvature = self.weight * expit(logits) * expit(-logits)
        cross = curvature @ self.x
        inner = self.x.T * curvature @ self.x + np.eye(len(cross)) / self.prior_scale**2
        return np.block([[curvature.sum(), cross], [cross[:, None], inner]])

    def distance(self, estimates: Any) -> float:
        """√(2 (F(θ) − F(θ*)) / d): the root-mean-square error in standard errors."""
        excess = self.objective(self.encoded(estimates)) - self.objective(self.mode)
        return float(np.sqrt(2 * max(excess, 0) / len(estimates)))

    def chain(self, length: int, seed: int = 0) -> np.ndarray:
        """Draws in original units, by Metropolis–Hastings with independent Student-t proposals."""
        rng = np.random.default_rng(seed)
        proposal = multivariate_t(
            self.mode, np.linalg.inv(self.hessian(self.mode)), df=20, seed=rng
        )
        thetas = proposal.rvs(length)
        log_weights = -np.array([self.objective(theta) for theta in thetas]) - proposal.logpdf(
            thetas
        )
        visited = np.zeros(length, int)
        for step, slack in enumerate(rng.exponential(size=length - 1), 1):
            here = visited[step - 1]
            visited[step] = step if log_weights[step] + slack > log_weights[here] else here
        return thetas[visited] @ self.to_original_units.T

    def _logits(self, theta: np.ndarray) -> np.ndarray:
        return theta[0] + self.x @ theta[1:]


def _damped_inverse(hessian: np.ndarray) -> np.ndarray:
    sizes = np.outer(*[np.sqrt(np.maximum(np.diag(hessian), 1e-30))] * 2)
    return np.linalg.inv(hessian / sizes + DAMPING * np.eye(len(hessian))) / sizes


def column(model: dict[str, Any], key: str = "estimate") -> pd.Series:
    """One figure for each coefficient of a ``model.json``."""
    return pd.Series({name: values[key] for name, values in model["coefficients"].items()})


def mixture_log_density(model: dict[str, Any], table: pd.DataFrame) -> np.ndarray:
    """Each row's log density under the Gaussian mixture of a ``model.json``."""
    x = table[model["features"]].to_numpy(float)
    parts = zip(model["weights"], model["means"], model["covariances"], strict=True)
    terms = [
        np.log(weight)
        + multivariate_normal(mean, Covariance.from_cholesky(np.linalg.cholesky(c))).logpdf(x)
        for weight, mean, c in parts
    ]
    return logsumexp(terms, axis=0)


def least_squares(table: pd.DataFrame, target: str) -> Any:
    """statsmodels' fit, with the coefficients in the table's order and named as ours are."""
    columns = [
        pd.get_dummies(table[[name]], prefix_sep="=", drop_first=True)
        for name in table.drop(columns=target)
    ]
    x = pd.concat(columns, axis=1).astype(float)
    x.insert(0, INTERCEPT, 1.0)
    return OLS(table[target], x).fit(method="qr")


class PoissonNetwork:
    """Every column's Poisson regression on the others, by maximum likelihood."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.nodes = {name: FullData.of(table.drop(columns=name), table[name]) for name in table}
        self.modes = {name: self._mode(node) for name, node in self.nodes.items()}

    def distance(self, model: dict[str, Any]) -> float:
        excess = 0.0
        for name, node in self.nodes.items():
            theta = node.encoded(column(model["nodes"][name]))
            excess += self._objective(node, theta) - self._objective(node, self.modes[name])
        return float(np.sqrt(2 * max(excess, 0) / len(self.nodes) ** 2))

    def std_errors(self, name: str) -> pd.Series:
        """The larger of the model's own and the HC3 sandwich's."""
        node = self.nodes[name]
        x = np.column_stack([np.ones(len(node.x)), node.x])
        rates = np.exp(x @ self.modes[name])
        inverse = np.linalg.inv(x.T * rates @ x)
        left_out = (node.y - rates) / np.maximum(1 - rates * np.sum(x @ inverse * x, axis=1), 1e-3)
        sandwich = inverse @ (x.T * left_out**2 @ x) @ inverse
        units = node.to_original_units
        variances = [np.diag(units @ covariance @ units.T) for covariance in (inverse, sandwich)]
        return pd.Series(np.max(variances, axis=0) ** 0.5, node.names)

    @staticmethod
    def _mode(node: FullData) -> np.ndarray:
        solver = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-10, max_iter=300)
        solver.fit(node.x, node.y)
        return np.append(solver.intercept_, solver.coef_)

    @staticmethod
    def _objective(node: FullData, theta: np.ndarray) -> float:
        log_rates = theta[0] + node.x @ theta[1:]
        return np.exp(log_rates).sum() - node.y @ log_rates


def coefficient_matrix(model: dict[str, Any]) -> pd.DataFrame:
    """A network's estimates, with a row for each node and a column for the intercept and each."""
    rows = pd.DataFrame({name: column(node) for name, node in model["nodes"].items()}).T
    return rows.reindex(columns=[INTERCEPT, *model["nodes"]]).fillna(0)


def maximum_likelihood(
    features: pd.DataFrame, y: Any, family: str, steps: int = 60
) -> pd.DataFrame:
    """Each coefficient's ``estimate`` and ``std_error``, under no prior.

    The usual solvers stop early or overflow where a few values lie far out. This one takes a fixed
    number of least-squares steps on columns less their medians. For a network's
    ``node``, the error is the larger of the model's and White's.
    """
    columns = pd.get_dummies(features, prefix_sep="=", drop_first=True).astype(float)
    medians, y = columns.median().to_numpy(), np.asarray(y, float)
    x = np.column_stack([np.ones(len(y)), columns - medians])

    def terms(theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        eta = x @ theta
        if family == "gaussian":
            return np.sum((y - eta) ** 2) / 2, y - eta, np.ones(len(y))
        if family == "binomial":
            residual = np.where(y > 0, expit(-eta), -expit(eta))
            return np.logaddexp(0, (1 - 2 * y) * eta).sum(), residual, expit(eta) * expit(-eta)
        if family == "probit":
            margin = (2 * y - 1) * eta
            hazard = np.sqrt(2 / np.pi) / erfcx(np.maximum(-margin / np.sqrt(2), -26))
            return -log_ndtr(margin).sum(), (2 * y - 1) * hazard, hazard * np.abs(hazard + margin)
        if family in ("gamma", "tweedie"):
            b = 1 if family == "gamma" else 0.5
            rise, fall = (
                np.exp(np.minimum((1 - b) * eta, 300)),
                y * np.exp(np.minimum(-b * eta, 300)),
            )
            loss = np.sum(fall / b + (eta if b == 1 else rise / (1 - b)))
            return loss, fall - rise, (1 - b) * rise + b * fall
        rate = np.exp(np.minimum(eta, 300))
        return np.sum(rate - y * eta), y - rate, rate

    theta = np.zeros(x.shape[1])
    for _ in range(3 if family == "gaussian" else steps):
        loss, residual, weight = terms(theta)
        lengths = np.sqrt(weight @ x**2)
        root = np.linalg.inv(np.linalg.qr(np.sqrt(weight)[:, None] * x / lengths, mode="r"))
        root /= lengths[:, None]
        step = root @ (residual @ x @ root)
        while terms(theta + step)[0] > loss + 1e-13 * abs(loss):
            step /= 2
        theta += step

    units = np.eye(len(theta))
    units[0, 1:] = -medians
    errors = np.linalg.norm(units @ root, axis=1)
    if family == "gaussian":
        errors *= np.sqrt(2 * terms(theta)[0] / (len(y) - len(theta)))
    if family in ("gamma", "tweedie"):
        information = np.exp(x @ theta * (family == "tweedie") / 2)
        dispersion = np.sum(residual**2 / np.maximum(information, 1e-300)) / (len(y) - len(theta))
        errors = np.sqrt(dispersion) * _errors(x, information, units)
    if family == "probit":
        eta = np.clip(x @ theta, -40, 40)
        information = np.exp(-(eta**2) - log_ndtr(eta) - log_ndtr(-eta)) / (2 * np.pi)
        errors = _errors(x, information, units)
    if family == "node":
        influence = residual[:, None] * (x @ root) @ (units @ root).T
        errors = np.maximum(errors, np.linalg.norm(influence, axis=0))
    return pd.DataFrame({"estimate": units @ theta, "std_error": errors}, [INTERCEPT, *columns])


def _errors(x: np.ndarray, information: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Standard errors from each row's expected information, as in R."""
    lengths = np.sqrt(information @ x**2)
    root = np.linalg.inv(np.linalg.qr(np.sqrt(information)[:, None] * x / lengths, mode="r"))
    return np.linalg.norm(units @ (root / lengths[:, None]), axis=1)
