"""Judging an engine's answer from the data, taking nothing on its word."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse
import scipy.sparse.linalg

from polysdp.sdp.blocks import entries_at, places_of
from polysdp.sdp.result import SDPStatus
from polysdp_solvers.arrays import Floats, Sparse
from polysdp_solvers.control import Solution, StopReason
from polysdp_solvers.explicit import ExplicitProgram
from polysdp_solvers.manisdp import FactoredSolution
from polysdp_solvers.program import Residuals, residuals
from polysdp_solvers.rays import (
    RAY_TOLERANCE,
    dual_infeasibility_error,
    primal_infeasibility_error,
)

# An eigenvalue counts as nonnegative down to this much of the matrix's norm: rounding error.
_ROUNDING = 1e-12
_PRODUCT_SLACK, _PRODUCT_FLOOR = 2.0, 1e-6
_DENSE_SIZE = 500
_CHUNK = 20_000


@dataclass(frozen=True)
class Verdict:
    """The status, and the values of min <C, X> and of max b'y."""

    status: SDPStatus
    residuals: Residuals
    primal_value: float
    dual_value: float


def check(program: ExplicitProgram, solution: Solution, tol: float) -> Verdict:
    """Judge flat matrices."""
    X, y, S = solution.X, solution.y, solution.S
    errors = residuals(program, X, y, S)

    def inside(flat: Floats) -> bool:
        floor = -_ROUNDING * np.linalg.norm(flat)
        return bool(np.isfinite(floor) and program.cone.lowest_eigenvalues(flat).min() >= floor)

    if solution.stop_reason is StopReason.PRIMAL_INFEASIBLE:
        if inside(S) and primal_infeasibility_error(program, y, S) <= RAY_TOLERANCE:
            return Verdict(SDPStatus.PRIMAL_INFEASIBLE, errors, math.inf, math.inf)
    elif solution.stop_reason is StopReason.DUAL_INFEASIBLE:  # noqa: SIM102
        if inside(X) and dual_infeasibility_error(program, X) <= RAY_TOLERANCE:
            return Verdict(SDPStatus.DUAL_INFEASIBLE, errors, -math.inf, -math.inf)
    primal, dual = float(program.cost @ X), float(program.right_side @ y)
    solved = _accurate(errors, float(X @ S), primal, dual, tol) and inside(X) and inside(S)
    status = SDPStatus.SOLVED if solved else SDPStatus.UNSOLVED
    return Verdict(status, errors, primal, dual)


def check_factored(program: ExplicitProgram, solution: FactoredSolution, tol: float) -> Verdict:
    """Judge factors and a sparse S, in memory proportional to the data."""
    sizes, norm = program.cone.sizes, np.linalg.norm
    C, A, b, y = program.objective, program.constraints, program.right_side, solution.y
    starts = np.cumsum([0, *sizes])
    Y = np.vstack(solution.factors)

    def against_X(rows: Sparse) -> Floats:
        block, row, column = entries_at(sizes, rows.indices)
        row, column, products = starts[block] + row, starts[block] + column, rows.data.copy()
        for first in range(0, rows.nnz, _CHUNK):
            part = slice(first, first + _CHUNK)
            products[part] *= np.einsum("ij,ij->i", Y[row[part]], Y[column[part]])
        return np.bincount(rows.tocoo().row, products, rows.shape[0])

    S = sparse.coo_array(sparse.block_diag(solution.S))
    block = np.searchsorted(starts, S.row, side="right") - 1
    places = places_of(sizes, block, S.row - starts[block], S.col - starts[block])
    _, group = np.unique(np.concatenate([A.indices, places, C.indices]), return_inverse=True)
    misfit = np.bincount(group, np.concatenate([A.data * y[A.tocoo().row], S.data, -C.data]))
    primal, dual = float(against_X(C)[0]), float(b @ y)
    errors = Residuals(
        float(norm(against_X(A) - b) / (1 + norm(b))),
        float(norm(misfit) / (1 + norm(C.data))),
        abs(primal - dual) / (1 + abs(primal) + abs(dual)),
    )
    product = float(np.vdot(Y, S @ Y))
    solved = _accurate(errors, product, primal, dual, tol) and _is_semidefinite(S)
    return Verdict(SDPStatus.SOLVED if solved else SDPStatus.UNSOLVED, errors, primal, dual)


def _accurate(errors: Residuals, product: float, primal: float, dual: float, tol: float) -> bool:
    # In an ill-posed program, huge multipliers times tiny residuals can cancel a real gap.
    # The product <X, S>, which equals the gap at a feasible pair, shows it all the same.
    allowed = max(_PRODUCT_SLACK * tol, _PRODUCT_FLOOR) * (1 + abs(primal) + abs(dual))
    return errors.worst <= tol and product <= allowed


def _is_semidefinite(S: Sparse) -> bool:
    size, margin = S.shape[0], _ROUNDING * float(np.linalg.norm(S.data))
    if margin == 0:
        return True
    shifted = sparse.csc_array(S + margin * sparse.eye_array(size))
    try:
        if size <= _DENSE_SIZE or shifted.nnz > size * size / 100:
            np.linalg.cholesky(shifted.toarray())
            return True
        # Elimination on the diagonal alone is Cholesky's, and its pivots give the inertia.
        factors = scipy.sparse.linalg.splu(
            shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        )
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return bool((factors.perm_r == factors.perm_c).all() and factors.U.diagonal().min() > 0)
