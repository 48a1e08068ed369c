"""The two engines that are built on projected gradient steps, where the solution is not simple."""

import numpy as np
import pytest

from polysdp_solvers import spectral, stride
from polysdp_solvers.control import Settings
from tests.solvers.small_programs import assert_solved, least_eigenvalue, odd_cycle_theta

pytestmark = pytest.mark.parametrize("engine", [stride, spectral], ids=["stride", "spectral"])


def test_blocks_of_many_sizes_and_a_kernel(engine):
    kernel = np.linalg.qr(np.random.default_rng(0).normal(size=(64, 3)))[0]
    program, optimum = least_eigenvalue((64,) + (2,) * 30 + (1,) * 5, 0, {0: kernel})
    assert_solved(program, engine.solve(program, Settings(tol=1e-8)), optimum)


def test_a_solution_of_high_rank(engine):
    program, optimum = odd_cycle_theta(9)
    assert_solved(program, engine.solve(program, Settings(tol=1e-8)), optimum)
