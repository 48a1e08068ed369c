"""Semidefinite programs built by hand, whose optimal values are known from elsewhere."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sparse

from polysdp_solvers.cone import Cone
from polysdp_solvers.control import StopReason
from polysdp_solvers.explicit import ExplicitProgram
from polysdp_solvers.indexed import IndexedProgram, IndexMap
from polysdp_solvers.program import residuals


def assert_solved(program, solution, optimum):
    assert solution.stop_reason is StopReason.CONVERGED
    assert residuals(program, solution.X, solution.y, solution.S).worst <= 1e-8
    assert program.cone.lowest_eigenvalues(solution.X).min() > -1e-9
    assert program.cone.lowest_eigenvalues(solution.S).min() > -1e-9 * (1 + abs(optimum))
    assert program.cost @ solution.X == pytest.approx(optimum, rel=1e-6, abs=1e-6)


def binary_quadratic(size, seed):
    """The order-2 relaxation, the lifting of every sign vector, and rounding by nearest lifting."""
    basis = [set(m) for k in range(3) for m in itertools.combinations(range(size), k)]
    names = {}
    index = [names.setdefault(frozenset(a ^ b), len(names)) for a in basis for b in basis]
    random = np.random.default_rng(seed)
    objective = np.array([random.normal() * (len(name) <= 2) for name in names])
    program = IndexedProgram(
        Cone((len(basis),)),
        IndexMap(np.array(index), len(names)),
        objective,
        sparse.csr_array(np.eye(1, len(names))),
    )
    signs = np.array(list(itertools.product([-1.0, 1.0], repeat=size)))
    vectors = np.array([signs[:, list(m)].prod(axis=1) for m in basis]).T
    liftings = np.array([np.outer(v, v).ravel() for v in vectors])
    return program, liftings, lambda X: liftings[np.argmax(liftings @ X)]


def explicit(cone, cost, rows, right_side):
    """A program from dense flat data."""
    as_sparse = [sparse.csr_array(np.atleast_2d(data).astype(float)) for data in (cost, rows)]
    return ExplicitProgram(cone, *as_sparse, np.array(right_side, dtype=float))


def least_eigenvalue(sizes, seed, kernels=None):
    """min <C, X> with trace one, and the least eigenvalue of C off the kernels."""
    cone, random = Cone(sizes, kernels or {}), np.random.default_rng(seed)
    blocks = [M + M.T for M in (random.normal(size=(n, n)) for n in sizes)]
    lowest = []
    for k, block in enumerate(blocks):
        kernel = cone.kernels.get(k, np.zeros((len(block), 0)))
        rest = np.linalg.qr(kernel, mode="complete")[0][:, kernel.shape[1] :]
        lowest.append(np.linalg.eigvalsh(rest.T @ block @ rest)[0])
    cost = np.concatenate([block.ravel() for block in blocks])
    return explicit(cone, cost, cone.identity(), [1]), min(lowest)


def odd_cycle_theta(size):
    """Minus the Lovasz number of an odd cycle, with its closed form."""
    rows = [np.eye(size).ravel()]
    for i in range(size):
        edge = np.zeros((size, size))
        edge[i, i - 1] = edge[i - 1, i] = 1
        rows.append(edge.ravel())
    cosine = np.cos(np.pi / size)
    program = explicit(Cone((size,)), -np.ones(size**2), rows, np.eye(size + 1)[0])
    return program, -size * cosine / (1 + cosine)
