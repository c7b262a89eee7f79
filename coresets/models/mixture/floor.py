"""The variances of which the default floor is a share: those of the tightest components."""

import numpy as np

from coresets.arrays import Matrix, Vector, gram, row_products, whitening

# So many neighbouring values make a cluster, and not an accident.
_RUN = 20
# A column that the others determine more closely than this has only rounding left.
_COLLINEAR = 1e-11


def local_variances(x: Matrix, weight: Vector, variances: Vector) -> Vector:
    """Each column's own variance, unless a component can be far narrower than that.

    It depends on the rows alone, so that all mixtures are scored alike.
    """
    tightest = np.array([_densest_range(column) ** 2 for column in x.T])
    centred = x - np.average(x, axis=0, weights=weight)
    moments = gram(centred, weight / weight.sum())
    root = whitening(moments)
    unexplained = 1 / row_products(root, root)
    is_real = (unexplained > _COLLINEAR * variances) & (np.diag(moments) > 0)
    local = np.minimum(tightest, np.where(is_real, unexplained, np.inf))
    return np.where(local < variances / 10, local, variances)


def _densest_range(column: Vector) -> float:
    """The range that its distinct values would have, if they all lay as close as the closest do."""
    values = np.unique(column)
    run = int(np.clip(len(values) // 4, 1, _RUN))
    if len(values) < 2:
        return np.inf
    closest = np.min(values[run:] - values[:-run]) * len(values) / run
    return float(max(closest, 1e-9 * np.abs(values[len(values) // 2])))
