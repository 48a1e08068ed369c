import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp_solvers.cone import Cone
from polysdp_solvers.control import Settings, StopReason
from polysdp_solvers.errors import OptionError
from polysdp_solvers.spectral import solve
from polysdp_solvers.spectral.eigenpairs import TopEigenpairs
from tests.solvers.small_programs import (
    assert_solved,
    binary_quadratic,
    explicit,
)

TIGHT = Settings(tol=1e-8)


def stop_after(steps):
    countdown = iter(range(steps, 0, -1))
    return Settings(
        1e-12, observer=lambda _: None if next(countdown, None) else StopReason.CALLBACK
    )


@pytest.mark.parametrize("rounding", [False, True])
def test_a_binary_relaxation_matches_brute_force(rounding):
    program, liftings, propose = binary_quadratic(6, 0)
    solution = solve(program, TIGHT, propose if rounding else None)
    assert_solved(program, solution, (liftings @ program.cost).min())


@settings(derandomize=True, deadline=None, max_examples=15)
@given(seed=st.integers(0, 1000), steps=st.integers(0, 20))
def test_every_iterate_is_dual_feasible_and_gives_a_bound(seed, steps):
    program, liftings, _ = binary_quadratic(4, seed)
    solution = solve(program, stop_after(steps))
    assert solution.residuals.dual < 1e-13
    assert program.cone.lowest_eigenvalues(solution.S).min() > -1e-13
    assert program.right_side @ solution.y <= (liftings @ program.cost).min() + 1e-12


def test_a_trace_that_is_constant_only_in_another_basis_is_found():
    M, N = np.random.default_rng(0).normal(size=(2, 6, 6))
    C, D = M + M.T, N @ N.T + np.eye(6)
    program = explicit(Cone((6,)), C.ravel(), D.ravel(), [3])
    assert_solved(program, solve(program, TIGHT), 3 * scipy.linalg.eigvalsh(C, D)[0])


def hyperbola():
    """min X00 + 4 X11 with X01 = 1: the feasible set is unbounded, and the least value is 4."""
    return explicit(Cone((2,)), [1, 0, 0, 4], [0, 0.5, 0.5, 0], [1])


def test_a_trace_bound_serves_where_the_feasible_set_is_unbounded():
    assert_solved(hyperbola(), solve(hyperbola(), TIGHT, trace_bound=10), 4)


def test_a_trace_bound_that_cuts_off_the_solution_does_not_converge():
    solution = solve(hyperbola(), TIGHT, trace_bound=2.1)
    assert solution.stop_reason is StopReason.STALLED


@pytest.mark.parametrize("trace_bound", [None, 0, np.inf, np.nan])
def test_a_missing_or_meaningless_trace_bound_is_refused(trace_bound):
    with pytest.raises(OptionError, match="trace"):
        solve(hyperbola(), TIGHT, trace_bound=trace_bound)


@pytest.mark.parametrize("right_side", [[1, 2], [-1, 0]])
def test_infeasibility_comes_with_a_ray(right_side):
    program = explicit(Cone((2,)), [1, 2, 2, 3], [[1, 0, 0, 1], [0, 1, 1, 0]], right_side)
    solution = solve(program, TIGHT)
    assert solution.stop_reason is StopReason.PRIMAL_INFEASIBLE
    assert program.right_side @ solution.y > 0
    assert np.linalg.eigvalsh(-program.adjoint(solution.y).reshape(2, 2))[0] >= 0


def test_lanczos_finds_the_planted_top_of_a_large_block():
    size, random = 420, np.random.default_rng(0)
    Q = np.linalg.qr(random.normal(size=(size, size)))[0]
    values = np.concatenate([[9, 8.5, 8, 6, 5, 4], random.uniform(-1, 1, size - 6)])
    eigenpairs = TopEigenpairs(Cone((size,)), seed=0)
    for _ in range(2):
        X = eigenpairs.project(((Q * values) @ Q.T).ravel(), trace=3.0, exact=True)
        np.testing.assert_allclose(X, ((Q[:, :3] * [1.5, 1, 0.5]) @ Q[:, :3].T).ravel(), atol=1e-9)
