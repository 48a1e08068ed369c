"""Solving consistent positive semidefinite systems, singular ones included."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
import scipy.sparse.linalg
from scipy.sparse.csgraph import connected_components, structural_rank

from polysdp_solvers.arrays import Floats, Sparse
from polysdp_solvers.timing import cholesky_seconds, require_elimination_time, require_time

Solve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class FactorizationSettings:
    """How a semidefinite matrix is factored."""

    # Dependent rows make it singular. The first of these shares of the diagonal that keeps the
    # factorization alive is added, and refinement removes its effect on a consistent system.
    ridges: tuple[float, ...] = (1e-11, 1e-8, 1e-4, 1.0)
    refinements: int = 2
    # Up to this size, or beyond this share of entries, a sparse factor saves nothing.
    dense_size: int = 200
    dense_share: float = 0.1


@dataclass(eq=False)
class SemidefiniteSolver:
    """Solves for a vector or for each column of a matrix. It factors once, when first asked."""

    matrix: Sparse
    rules: FactorizationSettings = FactorizationSettings()
    _solve: Solve | None = None

    def __call__(self, right: Floats) -> Floats:
        return self.prepare(math.inf)(right)

    def prepare(self, deadline: float) -> Solve:
        """Factor now, or raise `TimeoutError` if that would end after the deadline."""
        self._solve = self._solve or _factored(self.matrix, deadline, self.rules)
        return self._solve


def _factored(matrix: Sparse, deadline: float, rules: FactorizationSettings) -> Solve:
    size, diagonal = matrix.shape[0], matrix.diagonal()
    if matrix.count_nonzero() == np.count_nonzero(diagonal):
        inverse = np.divide(1.0, diagonal, out=np.zeros(size), where=diagonal > 0)
        return lambda right: (right.T * inverse).T
    dense = size <= rules.dense_size or matrix.nnz > rules.dense_share * size**2
    for share in rules.ridges:
        ridge = share * np.where(diagonal > 0, diagonal, 1.0)
        with suppress(np.linalg.LinAlgError):
            approximate = (_dense_factor if dense else sparse_factor)(matrix, ridge, deadline)
            break
    else:
        raise np.linalg.LinAlgError("the matrix is not semidefinite")

    def solve(right: Floats) -> Floats:
        solution = approximate(right)
        for _ in range(rules.refinements):
            solution += approximate(right - matrix @ solution)
        return solution

    return solve


def _dense_factor(matrix: Sparse, ridge: Floats, deadline: float) -> Solve:
    require_time(cholesky_seconds(len(ridge)), deadline)
    factor = scipy.linalg.cho_factor(matrix.toarray() + np.diag(ridge), check_finite=False)
    return lambda right: scipy.linalg.cho_solve(factor, right, check_finite=False)


def sparse_factor(matrix: Sparse, ridge: Floats, deadline: float) -> Solve:
    """Solves with the matrix plus the diagonal `ridge`."""
    matrix = sparse.csc_matrix(matrix + sparse.diags_array(ridge))
    require_elimination_time(matrix, deadline)
    if (cholmod := load_cholmod()) is not None:
        with suppress(cholmod.CholmodError):
            return cholmod.cholesky(matrix)  # type: ignore[no-any-return]
    return symmetric_lu(matrix).solve  # type: ignore[no-any-return]


def inverse_by_parts(
    matrix: Sparse, rules: FactorizationSettings = FactorizationSettings()
) -> Sparse | None:
    """A generalized inverse, if the matrix falls into small independent parts."""
    matrix = sparse.coo_array(matrix)
    labels = connected_components(matrix, directed=False)[1]
    sizes, diagonal = np.bincount(labels)[labels], matrix.diagonal()
    if sizes.max() > rules.dense_size:
        return None
    order = np.lexsort((labels, sizes))
    scale = sparse.csr_array(
        (np.where(diagonal > 0, diagonal, 1.0)[order] ** -0.5, (np.arange(len(order)), order))
    )
    scaled, inverses, start = sparse.csr_array(scale @ matrix @ scale.T), [], 0
    for size, rows in zip(*np.unique(sizes, return_counts=True), strict=True):
        part = slice(start, start := start + rows)
        blocks = scaled[part, part].tobsr((size, size))
        blocks.data = np.linalg.pinv(blocks.data, rules.ridges[0], hermitian=True)
        inverses.append(blocks)
    return sparse.csr_array(scale.T @ sparse.block_diag(inverses, "csr") @ scale)


def symmetric_lu(matrix: Sparse, pivoting: float = 0) -> Any:
    """SuperLU's factors, with pivots on the diagonal where they pass the threshold."""
    # SuperLU can crash the process on a matrix whose pattern alone makes it singular.
    if not matrix.diagonal().all() and structural_rank(matrix) < matrix.shape[0]:
        raise np.linalg.LinAlgError("the pattern of the matrix is singular")
    try:
        options = {"SymmetricMode": True}
        return scipy.sparse.linalg.splu(matrix, "MMD_AT_PLUS_A", pivoting, options=options)
    except (RuntimeError, MemoryError, SystemError) as error:
        raise np.linalg.LinAlgError(f"SuperLU failed: {error}") from error


@cache
def load_cholmod() -> Any:
    """scikit-sparse's module, or None if it is missing or has the other interface of 0.5 on."""
    try:
        import sksparse
        from sksparse import cholmod
    except ImportError:
        return None
    return cholmod if getattr(sksparse, "__version__", "").startswith("0.4.") else None
