"""A fit to an array or to vectors, with its parameters back in their places.

Other libraries expect one for every column. A constant's coefficient and variance are 0.
"""

from typing import Any

import numpy as np

from coresets.arrays import Matrix, Stack, Vector
from coresets.data.classes import ABSENT
from coresets.data.encoding import INTERCEPT
from coresets.data.terms import Scaled
from coresets.fits.fit import AnyFit
from coresets.models.glm.fit import MultinomialFit, SingleFit
from coresets.models.linear.fit import LinearFit
from coresets.models.mixture.fit import MixtureFit
from coresets.models.regression.fit import RegressionFit

# A linear regression's prior that settles collinear columns, and moves others by under 1e-10.
FAINT_SCALE = 1e5


def coefficients_of(fit: SingleFit[Any, Any] | LinearFit, width: int) -> tuple[float, Vector]:
    """The intercept, and the slopes."""
    table = _in_places(fit, fit.estimates, width)
    return float(table[0]), table[1:]


def class_coefficients_of(fit: MultinomialFit, count: int, width: int) -> tuple[Vector, Matrix]:
    """The same for each of the classes 0, 1 and so on, as differences from their mean. One that
    had no rows gets next to no chance."""
    own = _in_places(fit, np.pad(fit.estimates, [(1, 0), (0, 0)]).T, width)
    table = np.zeros((1 + width, count))
    table[0] = ABSENT
    table[:, list(map(int, fit.classes))] = own - own.mean(axis=1, keepdims=True)
    return table[0], table[1:].T


def _in_places(fit: RegressionFit[Any, Any], estimates: Matrix, width: int) -> Matrix:
    by_name = dict(zip(fit.names, estimates, strict=True))
    table = np.zeros((1 + width, *estimates.shape[1:]))
    table[0] = by_name.get(INTERCEPT, 0)
    for place, term in _placed(fit).items():
        table[1 + place] = by_name.get(term.column, 0)
    return table


def components_of(fit: MixtureFit, width: int) -> tuple[Matrix, Stack]:
    """The means, and the covariances."""
    terms, count = _placed(fit), len(fit.weights)
    means, covariances = np.zeros((count, width)), np.zeros((count, width, width))
    means[:, list(terms)] = [term.centre for term in terms.values()]
    varying = [place for place, term in terms.items() if term.names]
    means[:, varying] = fit.means
    covariances[np.ix_(range(count), varying, varying)] = fit.covariances
    return means, covariances


def vector_length(fit: AnyFit) -> int | None:
    return next(iter(fit._scorer.value.features.lengths.values()), None)


def _placed(fit: AnyFit) -> dict[int, Scaled]:
    terms = (term for term in fit._encoding.terms if isinstance(term, Scaled))
    return {term.entry[1] if term.entry else place: term for place, term in enumerate(terms)}
