"""Array types and the small array helpers that every layer uses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack

Array = NDArray[Any]

#: The number of elements in one block of work. A few temporaries of this size fit a core's cache.
TILE = 1 << 16
#: Below this many rows, threads cost more than they gain.
PARALLEL_ROWS = 10_000


def tile_for(n: int) -> int:
    """The elements in a block of work on ``n`` rows.

    Blocks are larger where threads may run, since each numpy call contends for the GIL.
    """
    return TILE if n < PARALLEL_ROWS else 4 * TILE


def spans(n: int, width: int = 1, size: int = TILE) -> Iterator[slice]:
    """Cut ``n`` rows of ``width`` elements into slices of about ``size`` elements."""
    step = max(1, size // max(1, width))
    for start in range(0, n, step):
        yield slice(start, min(n, start + step))


def is_whole(values: Array) -> bool:
    """Whether every value is an integer, up to the rounding of one division."""
    return bool(np.all(np.abs(values - np.rint(values)) <= 1e-12 * np.abs(values)))


def rounded(values: Array, unit: float) -> Array:
    """Round ``values`` to a multiple of about 2^-32 ``unit``.

    This removes the last bits of a sum, which differ between CPUs and must not decide a tie.
    """
    if not 0 < unit < np.inf:
        return values
    # Adding 0.3 keeps a common unit, such as 1, away from where the power of two changes.
    grid = 2.0 ** (np.floor(np.log2(unit) + 0.3) - 32)
    return np.rint(values / grid) * grid


def golden_ratio_sequence(count: int, start: int = 0) -> Array:
    """Terms of the golden-ratio sequence in (0, 1), which has low discrepancy and no period."""
    return (np.arange(start, start + count) + 1) * 0.6180339887498949 % 1


def matrix_power(matrix: Array, power: float, floor: float = 1e-13) -> Array:
    """A power of a symmetric matrix, by its absolute eigenvalues.

    Eigenvalues below ``floor`` times the largest are raised to that value. The result is NaN if the
    matrix is not finite.
    """
    if not (matrix.size and np.isfinite(matrix).all()):
        return np.full(matrix.shape, np.nan)
    values, vectors = np.linalg.eigh(matrix)
    values = np.abs(values)
    values = np.maximum(values, floor * values.max() or 1e-150)
    return (vectors * values**power) @ vectors.T


def inverse(matrix: Array) -> Array:
    """``matrix_power(matrix, -1)``, by the quicker Cholesky factor if it is well conditioned."""
    if matrix.size and np.isfinite(matrix).all():
        factor, failed = lapack.dpotrf(matrix, lower=True)
        if not failed:
            lower = lapack.dpotri(factor, lower=True)[0]
            # Below this condition number the eigenvalue floor of `matrix_power` has no effect.
            if np.diag(matrix).max() * np.diag(lower).max() < 1e11:
                return lower + np.tril(lower, -1).T
    return matrix_power(matrix, -1)


def stretch(actual: Array, wanted: Array) -> Array:
    """The matrix A with A actual A' = wanted that does not depend on the coordinates.

    A = actual^(1/2) (actual^(-1/2) wanted actual^(-1/2))^(1/2) actual^(-1/2), each (k, k).
    Directions in which neither covariance has any variance are left alone.
    """
    # Adding this share of the mean variance makes both covariances positive definite.
    slack = 1e-10 * (np.trace(wanted) or 1.0) / len(wanted) * np.eye(len(wanted))
    values, vectors = np.linalg.eigh(actual + slack)
    roots = np.sqrt(np.maximum(values, slack[0, 0]))
    inverse = vectors / roots
    return (vectors * roots) @ matrix_power(inverse.T @ (wanted + slack) @ inverse, 0.5) @ inverse.T


def whitening_matrix(covariance: Array) -> Array:
    """A matrix A, (k, rank), for which A' ``covariance`` A is the identity."""
    units = np.sqrt(np.diag(covariance))
    units = np.where(units > 0, units, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    real = values > 1e-12
    return vectors[:, real] / np.sqrt(values[real]) / units[:, None]


def indicators(
    codes: Array, levels: int | None = None, weights: Array | None = None
) -> sparse.csc_matrix:
    """The sparse indicator matrix, (levels, n), of ``codes``, (n,), which count from 0.

    Multiplying by it sums the rows within each level, each row times its entry of ``weights``.
    """
    values = np.ones(len(codes)) if weights is None else weights
    shape = None if levels is None else (levels, len(codes))
    return sparse.csc_matrix((values, codes, np.arange(len(codes) + 1)), shape)


def combine_codes(columns: list[Array], n: int) -> Array:
    """Number the distinct rows of several columns of non-negative codes, in lexical order."""
    codes = np.zeros(n, dtype=np.int64)
    for column in columns:
        codes = codes * (int(column.max()) + 1) + column
        # Both branches renumber the codes from 0. Counting is quicker than sorting, if it fits.
        if codes.max() < 4 * n:
            codes = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
        else:
            codes = dense_ranks(codes)
    return codes


def lexical_order(keys: Iterable[Array], n: int) -> Array:
    """The order of ``n`` rows by the first of ``keys``, then among ties by the second, and so on.

    It is ``np.lexsort`` of the reversed keys, but much quicker: keys that break no tie are skipped.
    """
    rank, value_at_rank = np.zeros(n, dtype=np.intp), np.empty(n)
    for key in keys:
        value_at_rank[rank] = key
        if np.any(key != value_at_rank[rank]):
            is_codes = key.dtype.kind == "i" and key.min() >= 0 and key.max() < n
            ranks = key if is_codes else dense_ranks(key)
            rank = combine_codes([rank, ranks], n)
        if rank.max() == n - 1:
            break
    return stable_order(rank)


def dense_ranks(values: Array) -> Array:
    """Each value's place, from 0, among the distinct values in rising order."""
    order, ranks = np.argsort(values), np.zeros(len(values), dtype=np.intp)
    ordered = values.take(order)
    ranks[order[1:]] = np.cumsum(ordered[1:] != ordered[:-1])
    return ranks


def stable_order(codes: Array) -> Array:
    """The stable argsort of ``codes``, which are whole numbers from 0 to below 2^31."""
    if codes.max() < 1 << 16:
        return np.argsort(codes.astype(np.uint16), kind="stable")  # numpy sorts these by radix.
    return np.sort(codes.astype(np.int64) << 32 | np.arange(len(codes))) & 0xFFFFFFFF


def row_products(left: Array, right: Array) -> Array:
    """The product of each row's two matrices: (a, b, n) by (b, c, n) gives (a, c, n)."""
    if min(left.shape[0], *right.shape[:2]) <= 4:
        return np.einsum("abi,bci->aci", left, right)
    # Larger matrices are worth a call to BLAS for each row.
    by_row = [np.ascontiguousarray(side.transpose(2, 0, 1)) for side in (left, right)]
    return (by_row[0] @ by_row[1]).transpose(1, 2, 0)


def is_sorted(values: Array) -> bool:
    """Whether the values never fall, or never rise."""
    return bool(np.all(values[1:] >= values[:-1]) or np.all(values[1:] <= values[:-1]))


def same_partition(one: Array, other: Array) -> bool:
    """Whether two sets of codes from 0 put the rows in the same groups."""
    return combine_codes([one, other], len(one)).max() == one.max() == other.max()


def is_constant_within(values: Array, groups: Array) -> bool:
    """Whether ``values`` are constant within the ``groups``, whose codes run from 0."""
    of_groups = np.empty((groups.max() + 1, *values.shape[1:]), dtype=values.dtype)
    of_groups[groups] = values
    return bool(np.all(values == of_groups[groups]))


def gram_root(gram: Array, units: Array) -> Array:
    """Columns, (rank, q), whose products are ``gram``, to 1e-13 of the products of ``units``."""
    units = np.where(units > 0, units, 1.0)
    upper, order, rank, _ = lapack.dpstrf(gram / units / units[:, None], tol=1e-13)
    return np.triu(upper)[:rank, np.argsort(order)] * units
