from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp.certificates.checker.intervals import propagate
from tests.presolve.problems import model, planted

INF = np.inf


def tightest(problem, lower=-INF, upper=INF):
    ones = np.ones(len(problem.names))
    constraints = problem.equalities, problem.inequalities, problem.integers
    return propagate(*constraints, lower * ones, upper * ones, INF * ones, -INF * ones)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 10**9))
def test_a_feasible_point_is_never_lost(seed):
    problem, point = planted(seed)
    lower, upper = tightest(problem)
    for low, x, high in zip(lower.tolist(), point, upper.tolist(), strict=True):
        assert low <= x <= high


@pytest.mark.parametrize(
    ("equalities", "inequalities", "lower", "upper"),
    [
        (["(x - 3)**2 + 4*y**2 - 4"], [], [1, -1], [5, 1]),
        ([], ["x", "y", "6 - 2*x - 3*y"], [0, 0], [3, 2]),
        ([], ["x", "x**2 - 1", "8 - y**3"], [1, -INF], [INF, 2]),
        (["x*y - 1"], ["x - 2", "4 - x"], [2, 0.25], [4, 0.5]),
        (["x**2"], ["y**2 + 1"], [0, -INF], [0, INF]),
    ],
)
def test_boxes_match_closed_forms(equalities, inequalities, lower, upper):
    found = tightest(model("xy", "0", equalities, inequalities))
    np.testing.assert_allclose(found, [lower, upper], atol=1e-9)


def test_a_coercive_polynomial_bounds_its_variable():
    (low,), (high,) = tightest(model("x", "0", [], ["-x**2*(x - 100)**2"]))
    assert -300 < low <= 0 and 100 <= high < 300


def test_two_valued_and_integer_variables_are_exact():
    problem = model("xyz", "0", ["3*x**2 - 3", "y - y**2"], ["5 - z**2"], integers=(2,))
    np.testing.assert_array_equal(tightest(problem), [[-1, 0, -2], [1, 1, 2]])
    np.testing.assert_array_equal(tightest(problem, upper=0.5), [[-1, 0, -2], [-1, 0, 0]])
    np.testing.assert_array_equal(tightest(problem, lower=0.5), [[1, 1, 1], [1, 1, 2]])


def test_an_inexact_bound_is_rounded_outward():
    (low,), (high,) = tightest(model("x", "0", ["3*x - 1"]))
    assert Fraction(low) < Fraction(1, 3) < Fraction(high) == np.nextafter(low, 1)


@pytest.mark.parametrize("inequalities", [["-1"], ["1 - x**2 - y**2", "x + y - 3"]])
def test_a_contradiction_empties_the_box(inequalities):
    lower, upper = tightest(model("xy", "0", [], inequalities))
    assert (lower > upper).all()


def test_overflow_loses_no_point():
    lower, upper = tightest(model("xy", "0", [], ["x**8 - y**8"]), 1e200, 1e300)
    assert (lower <= 1e200).all() and (upper >= 1e300).all()
