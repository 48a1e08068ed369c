"""min <C, Y> over semidefinite Y with Y[0, 0] = 1 and linear rows, by ADMM."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from polysdp.bounding.triangles.rows import Matrix
from polysdp_solvers.arrays import Floats

_RELAXATION = 1.7


@dataclass(frozen=True, eq=False)
class Iterate:
    """`S` is the multiplier of Y's being semidefinite. `penalty` weighs it against Y."""

    Y: Floats
    S: Floats
    multipliers: Floats
    penalty: float


def iterate(C: Floats, matrix: Matrix, start: Iterate, steps: int) -> tuple[Iterate, float]:
    """So many steps, and their estimated seconds. C is symmetric.

    One side of the splitting is the cone and the signs of the slacks. The other ties the slacks to
    Y, which takes one sparse factorization for all steps.
    """
    size, A = len(C), matrix.A
    used = np.unique(A.indices[A.indices > 0])
    mirrored = used % size * size + used // size
    weights = np.where(used % (size + 1), math.sqrt(2), 1.0)
    B, floor = A[:, used] @ sparse.diags_array(1 / weights), -A[:, [0]].toarray().ravel()
    ceiling = np.where(matrix.equality, floor, np.inf)
    system = sparse.block_array(
        [[sparse.eye_array(len(used)), B.T], [B, -sparse.eye_array(len(floor))]], format="csc"
    )
    factor = splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    penalty, Y = start.penalty, start.Y
    slacks = (B @ (Y.take(used) * weights)).clip(floor, ceiling)
    W, t, step = Y - start.S / penalty, slacks - start.multipliers / penalty, C / penalty
    for _ in range(steps):
        X, target = 2 * Y - W - step, 2 * slacks - t
        solved = factor.solve(np.concatenate([X.take(used) * weights, target]))
        X.flat[used] = X.flat[mirrored] = solved[: len(used)] / weights
        X[0, 0] = 1.0
        W += _RELAXATION * (X - Y)
        t += _RELAXATION * (solved[len(used) :] + target - slacks)
        Y, slacks = _positive_part(W), np.minimum(np.maximum(t, floor), ceiling)
    seconds = 3e-3 + 1e-7 * factor.nnz + steps * (step_seconds(size) + 2e-9 * factor.nnz)
    return Iterate(Y, penalty * (Y - W), penalty * (slacks - t), penalty), seconds


def step_seconds(size: int) -> float:
    """The estimate for one step."""
    return 6e-5 + 7e-8 * size**2 + 1e-10 * size**3


def _positive_part(W: Floats) -> Floats:
    """Few eigenvalues are positive, so only their vectors are asked for."""
    values, vectors, count, _, failed = lapack.dsyevr(W, range="V", vl=0.0, vu=1e300)
    if failed:
        values, vectors = np.linalg.eigh(W)
        values, count = values.clip(0), len(values)
    return np.asarray(vectors[:, :count] * values[:count] @ vectors[:, :count].T)
