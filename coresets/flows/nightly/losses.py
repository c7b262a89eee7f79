"""A stored model's mean negative log-likelihood on the rows of any summary."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import numpy as np

from coresets.data.values import as_numbers
from coresets.models.glm.objective import loss_of
from coresets.models.linear.design import Design
from coresets.models.mixture.fit import mixture_of
from coresets.models.network.node import LOSSES
from coresets.models.regression.coefficients import Coefficients, restated
from coresets.scan.archive import MODEL
from coresets.scan.summary import Factored, Sampled, Summary
from coresets.store.formats import Document, load_document


class Fitted(NamedTuple):
    """A fit's ``model.json``, its summary, and any coefficients."""

    model: Document
    summary: Summary
    coefficients: Coefficients | None

    @classmethod
    def of(cls, files: Mapping[str, bytes], summary: Summary) -> Self:
        model = load_document(files[MODEL])
        return cls(model, summary, Coefficients.load(files) if "coefficients" in model else None)


def mean_loss(fitted: Fitted, rows: Summary) -> float:
    """A level that is new to the model counts as (other), or else as the baseline."""
    with np.errstate(all="ignore"):
        loss = _LOSSES[fitted.summary.model](fitted, rows.unpooled()) / rows.profile.weight
    # A row that the model holds impossible, such as a negative count, has a loss that JSON lacks.
    return loss if loss < 1e300 else 1e300


def _logistic(fitted: Fitted, rows: Summary) -> float:
    assert isinstance(rows, Sampled)
    assert fitted.coefficients is not None
    theta = restated(fitted.coefficients.of("estimate"), fitted.summary, rows.encoding)
    return loss_of([rows], rows).expand(theta).value


def _linear(fitted: Fitted, rows: Summary) -> float:
    (model, own, coefficients), target = fitted, fitted.model["target"]
    assert coefficients is not None
    return _gaussian(
        coefficients.of("estimate") | {target: -1}, model["noise_sd"]["estimate"], own, rows
    )


def _gaussian(
    residual: dict[str, float],
    noise_sd: float,
    own: Summary,
    rows: Summary,
    design: Design | None = None,
) -> float:
    """``residual`` has the coefficients, with −1 for the target."""
    if isinstance(rows, Factored):
        squares = rows.squares.along(restated(residual, own, rows.encoding))
    else:
        design = design or Design.of(rows)
        squares = float(np.sum((design.matrix @ restated(residual, own, design.encoding)) ** 2))
    variance = max(noise_sd**2, 1e-100)
    return (squares / variance + rows.profile.weight * math.log(2 * math.pi * variance)) / 2


def _mixture(fitted: Fitted, rows: Summary) -> float:
    model, own, _ = fitted
    assert isinstance(rows, Sampled)
    x = (
        rows.encoding.matrix(rows.coreset.rows)
        @ own.encoding.unscaled().expressed_in(rows.encoding).T
    )
    log_density = mixture_of(model).evaluate(x[:, 1:])[0]
    return -rows.profile.weight * float(np.average(log_density, weights=rows.coreset.weight))


def _network(fitted: Fitted, rows: Summary) -> float:
    from scipy.special import gammaln

    (model, own, _), design, total = fitted, Design.of(rows), 0.0
    x = rows.encoding.matrix(rows.coreset.rows) if isinstance(rows, Sampled) else design.matrix
    for column, node in model["nodes"].items():
        estimates = Coefficients.of_entries(node["coefficients"]).of("estimate")
        if node["family"] == "gaussian":
            total += _gaussian(estimates | {column: -1}, node["noise_sd"], own, rows, design)
        elif node["family"] in LOSSES and isinstance(rows, Sampled):
            y, theta = (
                as_numbers(rows.coreset.rows[column]),
                restated(estimates, own, rows.encoding),
            )
            losses = LOSSES[node["family"]](x @ theta, y).loss + gammaln(y + 1)
            total += rows.profile.weight * float(np.average(losses, weights=rows.coreset.weight))
    return total


_LOSSES: dict[str, Callable[[Fitted, Summary], float]] = {
    "logistic": _logistic,
    "linear": _linear,
    "gmm": _mixture,
    "network": _network,
}
