"""Integer linear programs with no upper bounds, against HiGHS's own branching."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import Bounds, LinearConstraint, milp

import polysdp as ps
from tests.branching.test_trees import assert_proved, by_tree


def program(seed, free):
    """The cost is positive on every ray of the feasible set, but not term by term."""
    rng = np.random.default_rng(seed)
    count, rows = int(rng.integers(5, 13)), int(rng.integers(3, 8))
    matrix = rng.integers(-9, 10, (rows, count))
    ends = matrix @ rng.integers(0, 8, count) - rng.integers(0, 5, rows)
    signed = np.arange(count) >= free
    cost = matrix.T @ rng.integers(min(free, 1), 3 + min(free, 1), rows)
    cost += rng.integers(1, 4, count) * signed
    box, x = Bounds(np.where(signed, 0, -np.inf)), np.array(sp.symbols(f"x:{count}", integer=True))
    truth = milp(cost, constraints=LinearConstraint(matrix, ends), integrality=1, bounds=box)
    limits = [row @ x >= int(end) for row, end in zip(matrix, ends, strict=True)]
    return ps.Problem(cost @ x, limits + [own >= 0 for own in x[signed]]), round(truth.fun)


@pytest.mark.parametrize(("seed", "free"), [(1, 0), (6, 0), (1, 2), (6, 2)])
def test_a_tree_of_linear_nodes_proves_the_minimum(seed, free):
    problem, minimum = program(seed, free)
    assert_proved(by_tree(problem), minimum)


def test_no_higher_order_is_tried_on_a_linear_problem():
    problem, minimum = program(6, 0)
    assert_proved(result := problem.solve(), minimum)
    assert sum(step.phase == "relaxation" for step in result.history) <= 1
