"""A fit to an array or to vectors, with its parameters back in their places.

Other libraries expect one for every column. That of a constant or aliased one is 0.
"""

from typing import Any

import numpy as np

from coresets.arrays import Matrix, Stack, Vector
from coresets.data.classes import ABSENT
from coresets.data.encoding import INTERCEPT, Encoding
from coresets.data.terms import Scaled
from coresets.fits.fit import AnyFit
from coresets.models.glm.fit import MultinomialFit, SingleFit
from coresets.models.linear.fit import LinearFit
from coresets.models.mixture.fit import MixtureFit
from coresets.models.regression.coefficients import p_values
from coresets.models.regression.fit import RegressionFit

# A linear regression's prior for more coefficients than rows. It moves others by under 1e-10.
FAINT_SCALE = 1e5


def coefficients_of(fit: SingleFit[Any, Any] | LinearFit, width: int) -> tuple[float, Vector]:
    """The intercept, and the slopes."""
    table = _in_places(fit, fit.estimates, width)
    return float(table[0]), table[1:]


def class_coefficients_of(fit: MultinomialFit, count: int, width: int) -> tuple[Vector, Matrix]:
    """The same for each of the classes 0, 1 and so on, as differences from their mean, but for
    a lasso's slopes, which are as it weighs them. A class without rows gets next to no chance."""
    own = _in_places(fit, _centred(fit).T, width)
    table = np.zeros((1 + width, count))
    table[0] = ABSENT
    table[:, list(map(int, fit.classes))] = own
    return table[0], table[1:].T


def tolerance_for(tol: float) -> float:
    """Another library's ``tol`` as a distance to reach. Its usual values leave the default."""
    return min(max(100 * tol**0.5, 1e-6), 0.1)


def tests_of(fit: RegressionFit[Any, Any], width: int, is_dispersed: bool) -> list[list[Any]]:
    """MLlib's standard errors, t values and p-values, each with any intercept last, and for a
    multinomial a list of those for each class. A constant, an alias and a lasso have NaN."""
    if isinstance(fit, MultinomialFit):
        return _class_tests(fit, width)
    record, errors, freedom = fit._record, fit.std_errors, np.inf
    if is_dispersed:  # MLlib counts the rows of weight 0 too.
        own = max(record.rows - len(fit.names), 1)
        freedom = own + record.rows_of_zero_weight
        dispersion = record.statistics.dispersion if record.model == "poisson" else 1
        errors *= np.sqrt(dispersion * own / freedom)
    ratios = fit.estimates / np.where(errors > 0, errors, np.nan)
    tests = np.column_stack([errors, ratios, p_values(ratios, freedom)])
    table = np.roll(_in_places(fit, tests, width, np.nan), -1, axis=0)
    return table[: width + (INTERCEPT in fit.names)].T.tolist()


def _class_tests(fit: MultinomialFit, width: int) -> list[list[Any]]:
    """Those of the differences from the classes' mean."""
    count, columns = len(fit.classes), len(fit.names)
    contrasts = (np.eye(count) - 1 / count)[:, 1:]
    covariance = fit.covariance.reshape(count - 1, columns, count - 1, columns)
    errors = np.sqrt(np.einsum("ka,ajbj,kb->jk", contrasts, covariance, contrasts))
    errors[np.isnan(fit.std_errors[0])] = np.nan
    z = _centred(fit).T / errors
    table = np.full((1 + width, 3, 1 + max(map(int, fit.classes))), np.nan)
    tests = np.stack([errors, z, p_values(z)], axis=1)
    table[..., list(map(int, fit.classes))] = _in_places(fit, tests, width, np.nan)
    return np.moveaxis(np.roll(table, -1, axis=0), 0, -1).tolist()


def _centred(fit: MultinomialFit) -> Matrix:
    """Every class's coefficients, a row each."""
    own, predictor = np.pad(fit.estimates, [(1, 0), (0, 0)]), fit._predictor
    own -= own.mean(axis=0)
    if predictor.prior.rates is not None:
        units = fit._encoding.to_original_units().diagonal()[1 : fit._encoding.width]
        own[:, -len(units) :] = predictor.prior.by_class(predictor.theta)[:, 1:] * units
    return own


def _in_places(
    fit: RegressionFit[Any, Any], estimates: Matrix, width: int, absent: float = 0
) -> Matrix:
    by_name = dict(zip(fit.names, estimates, strict=True))
    table = np.full((1 + width, *estimates.shape[1:]), absent, float)
    table[0] = by_name.get(INTERCEPT, absent)
    for place, term in _placed(fit._encoding).items():
        table[1 + place] = by_name.get(term.column, absent)
    return table


def components_of(fit: MixtureFit, width: int) -> tuple[Matrix, Stack]:
    """The means, and the covariances."""
    terms, count = _placed(fit._encoding), len(fit.weights)
    means, covariances = np.zeros((count, width)), np.zeros((count, width, width))
    means[:, list(terms)] = [term.centre for term in terms.values()]
    varying = [place for place, term in terms.items() if term.names]
    means[:, varying] = fit.means
    covariances[np.ix_(range(count), varying, varying)] = fit.covariances
    return means, covariances


def vector_length(fit: AnyFit) -> int | None:
    return next(iter(fit._scorer.value.features.lengths.values()), None)


def _placed(encoding: Encoding) -> dict[int, Scaled]:
    terms = (term for term in encoding.terms if isinstance(term, Scaled))
    return {term.entry[1] if term.entry else place: term for place, term in enumerate(terms)}
