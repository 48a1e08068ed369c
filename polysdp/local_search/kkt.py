"""The linear algebra of Newton's method on the optimality conditions, singular or not."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sparse

from polysdp.local_search.settings import POLISH
from polysdp_solvers.arrays import Floats, Sparse


def solve_kkt(
    hessian: Floats | Sparse, jacobian: Floats | Sparse, top: Floats, bottom: Floats
) -> tuple[Floats, Floats]:
    """Solve H p + J' q = top and J p = bottom, for a short solution if there are many.

    The answer is NaN when the data is not finite or the factorization fails.
    """
    count, right = len(top), np.concatenate([top, bottom])
    try:
        if sparse.issparse(hessian):
            solution = _solve_sparse(hessian, jacobian, right)
        else:
            matrix = np.zeros((len(right),) * 2)
            matrix[:count, :count], matrix[count:, :count] = hessian, jacobian
            matrix[:count, count:] = jacobian.T
            solution = _solve_dense(matrix, right, count)
    except (np.linalg.LinAlgError, RuntimeError):
        solution = np.full(len(right), np.nan)
    return solution[:count], solution[count:]


def least_squares_multipliers(jacobian: Floats | Sparse, gradient: Floats) -> Floats:
    """The multipliers q that bring J' q nearest to the gradient."""
    rows, count = jacobian.shape
    if not rows or not count:
        return np.zeros(rows)
    return solve_kkt(identity_like(jacobian), jacobian, gradient, np.zeros(rows))[1]


def identity_like(jacobian: Floats | Sparse) -> Floats | Sparse:
    """The identity on the Jacobian's variables, stored as the Jacobian is."""
    count = jacobian.shape[1]
    return sparse.eye_array(count, format="csr") if sparse.issparse(jacobian) else np.eye(count)


def _inverse(sizes: Floats) -> Floats:
    return 1 / np.where(sizes > 0, sizes, 1)


def _variable_scales(row_sizes: Floats) -> Floats:
    # Variables that the Hessian ignores take its overall size, so that its units cancel.
    largest = row_sizes.max(initial=0)
    return _inverse(np.sqrt(np.where(row_sizes > 1e-14 * largest, row_sizes, largest)))


def _solve_dense(matrix: Floats, right: Floats, count: int) -> Floats:
    sizes = abs(matrix[:, :count])
    scales = _variable_scales(sizes[:count].max(axis=1, initial=0))
    scales = np.concatenate([scales, _inverse((sizes[count:] * scales).max(axis=1, initial=0))])
    values, vectors = np.linalg.eigh(matrix * scales * scales[:, None])
    values[abs(values) <= POLISH.negligible * abs(values).max(initial=0)] = np.inf
    return np.asarray(scales * (vectors @ ((scales * right) @ vectors / values)))


def _solve_sparse(hessian: Sparse, jacobian: Sparse, right: Floats) -> Floats:
    from scipy.sparse.linalg import splu

    count, rows = hessian.shape[0], jacobian.shape[0]
    scales, matrix = _variable_scales(abs(hessian).max(axis=1).toarray().ravel()), hessian
    if rows:
        row_sizes = (abs(jacobian) * scales).max(axis=1).toarray().ravel()
        scales = np.concatenate([scales, _inverse(row_sizes)])
        matrix = sparse.block_array([[hessian, jacobian.T], [jacobian, None]])
    scaling = sparse.diags_array(scales)
    matrix, right = scaling @ matrix @ scaling, scales * right
    shift = 100 * POLISH.negligible * np.repeat([1.0, -1.0], [count, rows])
    shifted = (matrix + sparse.diags_array(shift)).tocsc()
    if not np.isfinite(shifted.data).all():
        raise np.linalg.LinAlgError
    if shifted.nnz > 0.2 * len(right) ** 2:
        return np.asarray(scales * np.linalg.solve(shifted.toarray(), right))

    def refined(ordering: str, pivoting: float, steps: int) -> Floats:
        solve = splu(shifted, ordering, pivoting).solve
        solution = solve(right)
        for _ in range(steps):
            solution += solve(right - matrix @ solution)
        return np.asarray(solution)

    if len(right) <= POLISH.largest_pivoted:
        return np.asarray(scales * refined("MMD_AT_PLUS_A", 0.01, 1))
    with suppress(RuntimeError):
        solution = refined("MMD_AT_PLUS_A", 0, 3)
        if abs(right - matrix @ solution).max() <= 1e-6 * abs(right).max():
            return np.asarray(scales * solution)
    # This ordering allows for any pivots.
    return np.asarray(scales * refined("COLAMD", 0.01, 1))
