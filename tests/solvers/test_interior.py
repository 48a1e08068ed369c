"""Each library in each form, and the certificates of infeasibility."""

import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from polysdp_solvers import interior
from polysdp_solvers.cone import Cone
from polysdp_solvers.control import Settings, StopReason
from polysdp_solvers.interior.plans import Plan
from polysdp_solvers.interior.record import Record
from polysdp_solvers.interior.solve import attempt
from tests.solvers.moment_programs import moment_program, sphere
from tests.solvers.small_programs import assert_solved, explicit, odd_cycle_theta

QUARTIC = {(0, 0, 0, 0): 1, (1, 1, 1, 1): 1, (0, 1): -1}


@pytest.fixture(params=["clarabel", "clarabel listed", "qics", "qics listed"])
def solve(request):
    def by_plan(program, tol=1e-8):
        record = Record(program, Settings(tol))
        attempt(program, Plan(request.param.split()[0], "listed" in request.param, 0, 0), record)
        return record.solution()

    return by_plan


def test_dependent_equations_and_no_interior(solve):
    program = moment_program(2, 2, {(0,): 3, (1,): 4}, [sphere(2), sphere(2)])
    assert_solved(program, solve(program), -5)


def test_a_kernel_stands_in_for_an_equation(solve):
    # With x = y, the least value of (x - 1)^2 + (y - 3)^2 is 2.
    program = moment_program(2, 1, {(0, 0): 1, (1, 1): 1, (0,): -2, (1,): -6, (): 10})
    program = replace(program, cone=Cone((3,), {0: np.array([[0], [1], [-1]]) / 2**0.5}))
    assert_solved(program, solve(program), 2)


def test_no_real_point_gives_a_dual_ray(solve):
    program = moment_program(2, 2, {(0,): 1}, [{(): 1, (0, 0): 1, (1, 1): 1}])
    ray = solve(program)
    assert ray.stop_reason is StopReason.PRIMAL_INFEASIBLE
    assert program.right_side @ ray.y == pytest.approx(1)
    assert np.linalg.norm(program.adjoint(ray.y) + ray.S) < 1e-7
    assert program.cone.lowest_eigenvalues(ray.S).min() > -1e-12


def test_an_unbounded_objective_gives_a_primal_ray(solve):
    program = moment_program(2, 1, {(0, 0): -1})
    ray = solve(program)
    assert ray.stop_reason is StopReason.DUAL_INFEASIBLE
    assert program.cost @ ray.X == pytest.approx(-1)
    assert np.linalg.norm(program.apply(ray.X)) < 1e-7


@pytest.mark.parametrize("second", [[2, 0, 0, 2], [0, 0, 0, 0]])
def test_contradictory_constraints_give_a_ray(second):
    program = explicit(Cone((2,)), [1, 0, 0, 1], [[1, 0, 0, 1], second], [1, 3])
    ray = interior.solve(program, Settings())
    assert ray.stop_reason is StopReason.PRIMAL_INFEASIBLE
    assert np.linalg.norm(program.adjoint(ray.y)) < 1e-8 * (program.right_side @ ray.y)


def test_contradictory_equations_are_infeasible():
    program = moment_program(1, 1, {(0, 0): 1}, [{(0,): 1, (): -1}, {(0,): 1, (): -2}])
    assert interior.solve(program, Settings()).stop_reason is StopReason.PRIMAL_INFEASIBLE


def test_ten_digits():
    program = moment_program(2, 2, QUARTIC)
    solution = interior.solve(program, Settings(1e-10))
    assert solution.stop_reason is StopReason.CONVERGED
    assert program.cost @ solution.X == pytest.approx(-1 / 8, abs=1e-9)


def test_ctrl_c_returns_an_iterate_and_restores_the_handler():
    settings = Settings(observer=lambda _: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solution = interior.solve(odd_cycle_theta(7)[0], settings)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert solution.stop_reason is StopReason.INTERRUPTED
    assert solution.X.any()


def test_a_tiny_program_loads_no_compiler():
    script = (
        "import sys\n"
        "from polysdp_solvers.engines import Settings, solve\n"
        "from tests.solvers.moment_programs import moment_program\n"
        f"solve(moment_program(2, 2, {QUARTIC}), Settings(1e-30))\n"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])
