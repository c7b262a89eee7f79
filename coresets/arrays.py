"""Array types, and the few products and factorisations of plain arrays that everything shares."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Stack = NDArray[np.float64]  # Matrices of one shape, along the first axis.
Indices = NDArray[np.intp]
Ids = NDArray[np.uint64]
Mask = NDArray[np.bool_]
Sparse = Any  # One of SciPy's sparse arrays. Executors import SciPy only when they meet one.

# Beyond this many columns, eigenvalues take long enough to be worth avoiding.
MOST_NARROW = 128
# Products run over about this many numbers at a time, so that their temporaries stay in cache.
_TILE_CELLS = 1 << 19
# Below this share of a column's sum of squares, what other columns leave of it is only rounding.
_RANK_TOLERANCE = 1e-12


def sparse_matrix(
    rows: Indices, columns: Indices, values: Vector, shape: tuple[int, int]
) -> Sparse:
    from scipy.sparse import csr_array

    return csr_array((values, (rows, columns)), shape)


def runs(rows: int, step: int) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, rows, step))


def tiles(rows: int, width: int) -> Iterator[slice]:
    return runs(rows, max(_TILE_CELLS // max(width, 1), 1024))


def gram(x: Matrix, weight: Vector) -> Matrix:
    """xᵀ diag(weight) x."""
    if np.all(weight == 1):
        return x.T @ x
    if np.any(weight < 0):
        return (x.T * weight) @ x
    root, total = np.sqrt(weight), np.zeros((x.shape[1], x.shape[1]))
    for rows in tiles(*x.shape):
        scaled = x[rows].T * root[rows]
        total += np.dot(scaled, scaled.T)  # NumPy spots the symmetry and does half the work.
    return total


def row_products(a: Matrix, b: Matrix) -> Vector:
    """The inner product of each row of a with the same row of b."""
    return np.einsum("ij,ij->i", a, b)


def row_totals(values: Matrix) -> Vector:
    """Each row's total, where the first axis has its values for several predictors."""
    return values if values.ndim == 1 else values.sum(axis=0)


def scattered(values: Matrix, places: Mask) -> Matrix:
    """Along the first axis, the values in these places and zeros in the others."""
    if places.all():
        return values
    whole = np.zeros((len(places), *values.shape[1:]))
    whole[places] = values
    return whole


def memberships(codes: Vector | Indices, count: int) -> Mask:
    """For each of so many classes, which rows are in it."""
    return codes == np.arange(count)[:, None]


def projected(basis: Matrix, columns: int, seed: int) -> Matrix:
    """A narrower basis that gives each row's squared length without bias, within √(2/columns).

    It is the Johnson–Lindenstrauss projection on random orthogonal directions. A basis that is
    narrow already is kept, since exact lengths then cost little more.
    """
    width = basis.shape[1]
    if width <= 2 * columns:
        return basis
    directions, _ = np.linalg.qr(np.random.default_rng(seed).standard_normal((width, columns)))
    return basis @ directions * np.sqrt(width / columns)


def column_scales(matrix: Matrix) -> Vector:
    """What brings a symmetric matrix to unit diagonal, where its diagonal is not 0."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    return np.where(scale > 0, scale, 1)


def whitening(matrix: Matrix) -> Matrix:
    """W with W Wᵀ equal to the inverse of a symmetric positive definite matrix.

    Any other symmetric matrix is made definite first: its eigenvalues lose their sign and are
    kept off zero. That happens at unit diagonal, so the columns' scales do not matter.
    """
    if len(matrix) > MOST_NARROW and (root := definite_whitening(matrix)) is not None:
        return root
    scale = column_scales(matrix)
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    # The symmetric root does not depend on which eigenvectors LAPACK picks among equal values.
    return vectors / np.sqrt(np.maximum(np.abs(values), 1e-14)) @ vectors.T / scale[:, None]


def definite_whitening(matrix: Matrix) -> Matrix | None:
    """The same by Cholesky's method, unless an eigenvalue is negative or may be near the floor."""
    from scipy.linalg import lapack

    # LAPACK's order is the transpose of ours, which for a symmetric matrix spares reordering it.
    lower, failed_at = lapack.dpotrf(matrix.T, lower=True)
    if failed_at:
        return None
    root = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0].T
    return root if np.diag(matrix) @ row_products(root, root) < 1e14 else None


def is_positive_definite(matrix: Matrix) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def pivoted_cholesky(moments: Matrix, scale: Vector) -> tuple[Matrix, Indices]:
    """R and an order of the columns in which RᵀR is moments / (scale scaleᵀ). R has a row for
    each direction that more than rounding has filled, as judged against the columns' scales."""
    from scipy.linalg import lapack

    unit = moments / scale / scale[:, None]
    if not np.any(np.diag(unit) > _RANK_TOLERANCE):
        return unit[:0], np.arange(len(unit))
    r, order, rank, _ = lapack.dpstrf(unit.T, tol=_RANK_TOLERANCE, overwrite_a=True)
    return np.triu(r[:rank]), order.astype(np.intp) - 1


def square_root(moments: Matrix, scale: Vector | None = None) -> Matrix:
    """A square matrix with these sums of squares, and no rounding in place of a missing direction.

    Where the moments are what is left of larger ones, ``scale`` has the larger ones' scales.
    """
    scale = column_scales(moments) if scale is None else scale
    r, order = pivoted_cholesky(moments, scale)
    root = np.zeros_like(moments)
    root[: len(r)] = r[:, np.argsort(order)] * scale
    return root


def weighted_quantiles(values: Vector, weight: Vector, shares: Sequence[float]) -> Vector:
    return np.quantile(values, shares, weights=weight, method="inverted_cdf")
