import math

import numpy as np
import pytest

from polysdp.unbounded.escape import find_escape
from tests.presolve.problems import model, value


def search(problem):
    return find_escape(problem, [], np.random.default_rng(0), math.inf)


@pytest.mark.parametrize(
    "problem",
    [
        model("xy", "x", [], ["y"]),
        model("xy", "x**4 + y**4 - 3*x**2*y**2"),
        model("xy", "(x - 1.37*y)**2*(x**2 + y**2) - x**4/1000"),
        model("xy", "(y - x**2)**2 - x"),
        model("xy", "(y - 0.37*x**2 - 3*x)**2 - x"),
        model("xy", "(x - 1.2345*y + 7)**2 + y"),
        model("xy", "x", [], ["y - x**2"], sense="max"),
        model("txy", "t", ["t - x**3 - y**2"]),
        model("xyz", "-x - y", ["0.3*x - 0.7*y + z - 1"], ["z", "5 - z", "x"]),
        model("xy", "-x", [], ["y - 1.111*x - 3", "1.111*x + 4 - y"]),
        model("xyz", "x*z", ["x**2 + y**2 - 1"]),
        model("xy", "x*y", ["x**2 - x"], [], integers=(1,)),
    ],
)
def test_an_unbounded_problem_gets_a_curve_that_holds_far_out(problem):
    curve = search(problem)
    x = [sum(c * 10 ** (30 * k) for k, c in enumerate(row)) for row in curve.coefficients]
    assert all(value(p.terms(), x) == 0 for p in problem.equalities)
    assert all(value(p.terms(), x) >= 0 for p in problem.inequalities)
    assert value(problem.objective.terms(), x) * (1 if problem.sense == "max" else -1) > 1e20


@pytest.mark.parametrize(
    "problem",
    [
        model("xy", "x**4*y**2 + x**2*y**4 - 3*x**2*y**2"),
        model("xy", "(x*y - 1)**2 + x**2"),
        model("x", "x**2/10**20 - x"),
        model("xy", "x", [], ["-1 - y**2"]),
        model("xy", "x*y", ["x**2 + y**2 - 1"]),
    ],
)
def test_a_bounded_or_infeasible_problem_gets_none(problem):
    assert search(problem) is None
