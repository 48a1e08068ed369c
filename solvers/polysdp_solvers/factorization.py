"""Solving consistent positive semidefinite systems, singular ones included."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
import scipy.sparse.linalg

from polysdp_solvers.arrays import Floats, Sparse

Solve = Callable[[Floats], Floats]

# Dependent rows make the matrix singular. A ridge keeps the factorization alive, and
# refinement against the true matrix removes its effect on a consistent system.
_RIDGE = 1e-11
_REFINEMENTS = 2
_DENSE_SIZE = 200


def semidefinite_solver(matrix: Sparse | Floats) -> Solve:
    """Factor once; the result solves for a vector or for each column of a matrix."""
    size = matrix.shape[0]
    if size == 0:
        return lambda right: right
    diagonal = matrix.diagonal()
    ridge = _RIDGE * np.where(diagonal > 0, diagonal, 1.0)
    if isinstance(matrix, np.ndarray):
        approximate = _dense_factor(matrix + np.diag(ridge))
    elif matrix.count_nonzero() == np.count_nonzero(diagonal):
        inverse = np.divide(1.0, diagonal, out=np.zeros(size), where=diagonal > 0)
        return lambda right: (right.T * inverse).T
    elif size <= _DENSE_SIZE or matrix.nnz > size * size / 10:
        approximate = _dense_factor(matrix.toarray() + np.diag(ridge))
    else:
        approximate = _sparse_factor(sparse.csc_matrix(matrix + sparse.diags_array(ridge)))

    def solve(right: Floats) -> Floats:
        solution = approximate(right)
        for _ in range(_REFINEMENTS):
            solution += approximate(right - matrix @ solution)
        return solution

    return solve


def _dense_factor(matrix: Floats) -> Solve:
    try:
        factor = scipy.linalg.cho_factor(matrix, check_finite=False)
    except np.linalg.LinAlgError:
        inverse = scipy.linalg.pinvh(matrix)
        return lambda right: inverse @ right
    return lambda right: scipy.linalg.cho_solve(factor, right, check_finite=False)


def _sparse_factor(matrix: Sparse) -> Solve:
    try:
        from sksparse import cholmod
    except ImportError:
        options = {"SymmetricMode": True}
        solve: Solve = scipy.sparse.linalg.splu(matrix, "MMD_AT_PLUS_A", 0, options=options).solve
    else:
        solve = cholmod.cholesky(matrix)
    return solve
