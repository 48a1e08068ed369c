import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp_solvers.cone import Cone
from polysdp_solvers.control import Settings, StopReason
from polysdp_solvers.explicit import ExplicitProgram
from polysdp_solvers.manisdp import solve, solve_factored, suits_factored
from polysdp_solvers.manisdp.cholesky import _by_superlu, cholesky, is_thin
from polysdp_solvers.manisdp.dense import DenseOperators
from polysdp_solvers.manisdp.sparse import SparseOperators
from polysdp_solvers.manisdp.spectrum import factored_spectrum, lanczos_spectrum
from tests.solvers.small_programs import (
    binary_quadratic,
    explicit,
    least_eigenvalue,
    odd_cycle_theta,
)

TIGHT = Settings(tol=1e-8)


def unit_diagonal(C):
    size, C = C.shape[0], sparse.coo_array(C)
    rows = np.arange(size)
    return ExplicitProgram(
        Cone((size,)),
        sparse.csr_array((C.data, (0 * C.row, C.row * size + C.col)), (1, size**2)),
        sparse.csr_array((np.ones(size), (rows, rows * (size + 1))), (size, size**2)),
        np.ones(size),
    )


def cycle(size):
    rows = np.arange(size)
    edges = sparse.csr_array((np.ones(size), (rows, (rows + 1) % size)))
    return edges + edges.T


def random_graph(size):
    edges = sparse.random_array((size, size), density=4 / size, rng=0, format="csr")
    return edges + edges.T


def assert_solved(program, value):
    solution = solve(program, TIGHT)
    assert solution.stop_reason == StopReason.CONVERGED
    assert solution.residuals.worst < 2e-8
    assert program.cost @ solution.X == pytest.approx(value, rel=1e-6, abs=1e-6)
    assert program.cone.lowest_eigenvalues(solution.S).min() > -1e-10


def test_a_moment_relaxation_reaches_the_brute_force_minimum():
    program, liftings, _ = binary_quadratic(7, 0)
    assert_solved(program, (liftings @ program.cost).min())


def test_the_lovasz_number_of_an_odd_cycle():
    assert_solved(*odd_cycle_theta(9))


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.integers(1, 6), min_size=1, max_size=5), st.integers(0, 99))
def test_unit_trace_over_several_blocks_finds_the_least_eigenvalue(sizes, seed):
    assert_solved(*least_eigenvalue(tuple(sizes), seed))


def test_a_kernel_confines_the_solution():
    kernel = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 2)))[0]
    assert_solved(*least_eigenvalue((2, 6), 1, {1: kernel}))


@pytest.mark.parametrize("operators", [DenseOperators, SparseOperators])
@pytest.mark.parametrize(
    ("rows", "right_side", "traces"),
    [
        ([[1, 0, 0, 0], [1, 0, 0, -1]], [2, 0], [2, 2]),
        ([[2, 0, 0, 2], [0, 1, 1, 0]], [6, 1], [3]),
        ([[1, 0, 0, 2]], [1], [0]),
    ],
)
def test_the_manifold_is_detected(operators, rows, right_side, traces):
    program = explicit(Cone((2,)), np.ones(4), rows, right_side)
    assert operators(program, np.random.default_rng(0)).manifold.traces == pytest.approx(traces)


def test_an_odd_cycle_is_solved_without_a_dense_matrix():
    size = 1001
    program = unit_diagonal(cycle(size))
    assert suits_factored(program)
    cholesky(cycle(5), 3.0)  # imports are not what is measured
    tracemalloc.start()
    solution = solve_factored(program, TIGHT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    optimum = -2 * size * np.cos(np.pi / size)
    assert optimum * (1 + 3e-8) <= solution.dual_value <= optimum
    assert peak < 8 * size**2 / 2


@pytest.mark.parametrize("graph", [cycle(401), random_graph(400)])
@pytest.mark.parametrize("steps", [1, 30, 10**9])
def test_the_dual_point_is_feasible_at_any_stop(graph, steps):
    counter = iter(range(steps))
    stop = Settings(1e-8, observer=lambda _: StopReason.CALLBACK * (next(counter, -1) < 0) or None)
    solution = solve_factored(unit_diagonal(graph), stop)
    S = graph.toarray() - np.diag(solution.y)
    assert np.allclose(solution.S[0].toarray(), S, rtol=0, atol=1e-9)
    assert np.linalg.eigvalsh(S)[0] > -1e-12
    assert solution.dual_value == pytest.approx(solution.y.sum())
    assert (solution.stop_reason == StopReason.CONVERGED) == (steps > 30)


@pytest.mark.parametrize("method", [factored_spectrum, lanczos_spectrum])
def test_the_shift_covers_the_least_eigenvalue(method):
    S, rng = random_graph(350), np.random.default_rng(0)
    values, vectors = np.linalg.eigh(S.toarray())
    spectrum = method(S, vectors[:, 50:53], 1e-9, rng)
    assert -values[0] <= spectrum.shifts[0] <= -2 * values[0]
    assert np.vdot(spectrum.directions, S @ spectrum.directions) < 0


def test_both_factorizations_tell_definite_from_indefinite():
    graph = cycle(30)
    assert is_thin(graph) and not is_thin(random_graph(2000))
    for factorize in (cholesky, lambda M, t: _by_superlu(sparse.csc_matrix(M + t * np.eye(30)))):
        assert factorize(graph, 1.99) is None
        L, order = factorize(graph, 2.01).triangle()
        wanted = graph.toarray() + 2.01 * np.eye(30)
        assert (L @ L.T).toarray() == pytest.approx(wanted[order][:, order])


@pytest.mark.parametrize(
    ("cost", "rows", "right_side"),
    [
        ([1, 0, 0, 1], [[1, 0, 0, 0]], [-1]),
        ([1, 0, 0, 1], [[1, 0, 0, 1], [1, 0, 0, 1]], [1, 2]),
        ([0, 0, 0, -1], [[1, 0, 0, 0]], [1]),
    ],
)
def test_infeasible_and_unbounded_programs_stall(cost, rows, right_side):
    program = explicit(Cone((2,)), cost, rows, right_side)
    assert solve(program, TIGHT).stop_reason == StopReason.STALLED


def test_an_interrupt_returns_the_last_iterate():
    def interrupt(progress):
        raise KeyboardInterrupt

    solution = solve(odd_cycle_theta(5)[0], Settings(observer=interrupt))
    assert solution.stop_reason == StopReason.INTERRUPTED
    assert np.isfinite(solution.X).all()
