"""Judging rays that claim to prove a program infeasible."""

import math

import numpy as np

from polysdp_solvers.arrays import Floats
from polysdp_solvers.program import Program

# A ray with this error shows that any solution is 1e8 times larger than the data suggest.
RAY_TOLERANCE = 1e-8


def primal_infeasibility_error(program: Program, y: Floats, S: Floats) -> float:
    """How far (y, S), with S in the dual cone, is from A*(y) + S = 0 and b'y > 0.

    A feasible X is at least 1 / error times as long as the shortest solution of A(X) = b.
    """
    b, norm = program.right_side, np.linalg.norm
    gain = float(b @ y)
    if not gain > 1e-12 * float(abs(b) @ abs(y)):
        return math.inf
    shortest = program.adjoint(program.solve_normal(b))
    return float(norm(program.adjoint(y) + S) * norm(shortest) / gain)


def dual_infeasibility_error(program: Program, X: Floats) -> float:
    """How far X, in the cone, is from A(X) = 0 and <C, X> < 0.

    For a feasible y, A*(y) is at least 1 / error times as long as C.
    """
    C, norm = program.cost, np.linalg.norm
    gain = -float(C @ X)
    if not gain > 1e-12 * float(abs(C) @ abs(X)):
        return math.inf
    return float(norm(program.adjoint(program.solve_normal(program.apply(X)))) * norm(C) / gain)
