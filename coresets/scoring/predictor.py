"""Each model's predictions for a block of rows, and the sums from which its metrics follow.

``x`` is in the columns of the fit's ``Features``. This code runs on executors.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from coresets.arrays import Matrix, Vector
from coresets.data.label import Label, response
from coresets.data.values import as_numbers
from coresets.errors import InputError
from coresets.matrices.covariance import Covariance
from coresets.matrices.design import DesignMatrix
from coresets.models.glm import bernoulli as logistic
from coresets.models.mixture.density import Mixture
from coresets.models.network.inference import Network
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic

Sums = dict[str, Any]
# The ROC curve is counted in bins of the logit. Rows in one bin are ties.
_ROC_BINS = 1 << 16


class Predictor(Protocol):
    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        """The output, by name."""

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        """Numbers and arrays that add up over rows."""

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]: ...


@dataclass(frozen=True)
class LogisticPredictor:
    """``covariance`` is θ's."""

    theta: Vector
    covariance: Covariance
    prior: Prior
    label: Label

    def probability(self, x: DesignMatrix) -> Vector:
        return logistic.expit(x @ self.theta)

    def interval(self, x: DesignMatrix, reach: float) -> Matrix:
        spread = reach * np.sqrt(self.covariance.of_rows(x))
        return logistic.expit((x @ self.theta)[:, None] + np.outer(spread, [-1, 1]))

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        probability, (lower, upper) = self.probability(x), self.interval(x, 1.959963984540054).T
        prediction = (probability > 0.5).astype(np.int8)
        return {
            "prediction": prediction,
            "probability": probability,
            "lower": lower,
            "upper": upper,
        }

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        label = self.label
        if label.implied and not np.isin(as_numbers(rows[label.column]), (-1, 0, 1)).all():
            raise InputError(f"The target {label.column!r} is neither 0/1 nor ±1 here. Mend it.")
        y, logit = response(label, rows), x @ self.theta
        loss, slope, curvature = logistic.pointwise(logit, y)
        # The bins are finest near 0, and reach any logit.
        bins = np.minimum((logit / (3 + np.abs(logit)) + 1) * _ROC_BINS / 2, _ROC_BINS - 1)
        counts = np.bincount((y * _ROC_BINS + bins).astype(np.intp), weight, 2 * _ROC_BINS)
        return {
            "loss": weight @ loss,
            "squares": weight @ slope**2,
            "gradient": (weight * slope) @ x,
            "hessian": x.gram(weight * curvature),
            "outcomes": np.bincount((2 * y + (logit > 0)).astype(np.intp), weight, 4),
            "counts": counts.reshape(2, -1),
        }

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        right_no, wrong_yes, wrong_no, right_yes = sums["outcomes"]
        negatives, positives = sums["counts"]
        pairs = positives @ (np.cumsum(negatives) - negatives / 2)
        posterior = self.prior.added_to(Quadratic(self.theta, 0, sums["gradient"], sums["hessian"]))
        return {
            "log_loss": sums["loss"] / total_weight,
            "brier_score": sums["squares"] / total_weight,
            "roc_auc": _ratio(pairs, positives.sum() * negatives.sum()),
            "accuracy": (right_no + right_yes) / total_weight,
            "precision": _ratio(right_yes, right_yes + wrong_yes),
            "recall": _ratio(right_yes, right_yes + wrong_no),
            "distance": posterior.distance(),
        }


@dataclass(frozen=True)
class LinearPredictor:
    """The mean is x @ θ + ``origin``. ``reach`` is Student's t for 95%.

    ``used`` are the columns with a coefficient, and ``penalty`` is half the sum of squares of the
    prior, which counts for ``priors`` rows.
    """

    theta: Vector
    origin: float
    covariance: Covariance
    noise_sd: float
    reach: float
    target: str
    used: slice
    penalty: Quadratic
    priors: int

    def mean(self, x: DesignMatrix) -> Vector:
        return x @ self.theta + self.origin

    def std_error(self, x: DesignMatrix) -> Vector:
        return np.sqrt(self.covariance.of_rows(x))

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        mean, std_error = self.mean(x), self.std_error(x)
        reach = self.reach * np.hypot(std_error, self.noise_sd)
        return {
            "prediction": mean,
            "std_error": std_error,
            "lower": mean - reach,
            "upper": mean + reach,
        }

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        y, columns = as_numbers(rows[self.target]), self.columns(x)
        residual = y - columns["prediction"]
        return {
            "squares": weight @ residual**2,
            "lengths": weight @ np.abs(residual),
            "covered": weight @ ((columns["lower"] <= y) & (y <= columns["upper"])),
            "first": weight @ (y - self.origin),
            "second": weight @ (y - self.origin) ** 2,
            "gradient": -(weight * residual) @ x,
            "hessian": x.gram(weight),
        }

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        loss = Quadratic(self.theta, sums["squares"] / 2, sums["gradient"], sums["hessian"])
        whole, used = loss + self.penalty, self.used
        whole = Quadratic(
            self.theta[used], whole.value, whole.gradient[used], whole.hessian.within(used)
        )
        # The loss is a quadratic, so Newton's decrement is just what a refit would gain.
        step, left = whole.distance(), 2 * whole.value + float(whole.gradient @ whole.newton_step())
        freedom = total_weight - len(whole.point) + self.priors
        unexplained = _ratio(sums["squares"], sums["second"] - sums["first"] ** 2 / total_weight)
        return {
            "mean_squared_error": sums["squares"] / total_weight,
            "rmse": math.sqrt(sums["squares"] / total_weight),
            "mean_absolute_error": sums["lengths"] / total_weight,
            "r_squared": None if unexplained is None else 1 - unexplained,
            "interval_coverage": sums["covered"] / total_weight,
            "distance": step * math.sqrt(freedom / left) if min(freedom, left) > 0 else None,
        }


@dataclass(frozen=True)
class MixturePredictor:
    """``known`` are the coreset's log densities, rising, and ``shares`` its weight up to each."""

    mixture: Mixture
    known: Vector
    shares: Vector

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


@dataclass(frozen=True)
class NetworkPredictor:
    network: Network

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        network, values = self.network, self.network.checked(x.dense()[:, 1:])
        means = map(network.expected, range(values.shape[1]), network.predictors(values).T)
        return {"pseudo_log_likelihood": network.log_likelihoods(values).sum(axis=1)} | {
            f"predicted_{name}": mean for name, mean in zip(network.names, means, strict=True)
        }

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        likelihood, *means = self.columns(x).values()
        with np.errstate(over="ignore"):
            return {
                "likelihood": weight @ likelihood,
                "squares": (means - x.dense().T[1:]) ** 2 @ weight,
            }

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        errors = np.sqrt(sums["squares"] / total_weight).tolist()
        return {
            "pseudo_log_likelihood": sums["likelihood"] / total_weight,
            "rmse": dict(zip(self.network.names, errors, strict=True)),
        }


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None
