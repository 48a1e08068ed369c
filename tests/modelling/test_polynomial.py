from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp.modelling.points import to_monomials, to_point
from polysdp.modelling.polynomial import Polynomial
from polysdp.problem import Problem
from polysdp_solvers.errors import ModelError, OptionError

x, y = sp.symbols("x y", real=True)
numbers = st.sampled_from([0, 1, -1, 0.1, 0.2, -0.5, 2**60 + 1, Fraction(1, 3)])
terms = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), numbers), max_size=6)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(terms, st.sampled_from([np.asarray, np.asfortranarray, scipy.sparse.coo_array]))
def test_from_terms_is_the_exact_sum_of_its_rows(rows, container):
    exponents = container(np.array([row[:2] for row in rows], int).reshape(-1, 2))
    polynomial = Polynomial.from_terms([y, x], exponents, [row[2] for row in rows])
    assert Problem(polynomial).objective == sum(sp.Rational(c) * y**a * x**b for a, b, c in rows)


def test_a_polynomial_stands_wherever_an_expression_does():
    p = Polynomial.from_terms(["x", "y"], [[2, 0], [0, 1]], [1, 3])
    problem = Problem(
        (x - np.float64(2) * p / 4) ** 2 + y, [p <= 1, p >= y], equalities=p, inequalities=[-p]
    )
    q = x**2 + 3 * y
    assert problem.objective == sp.expand((x - q / 2) ** 2 + y)
    assert (problem.equalities, problem.inequalities) == ((q,), (1 - q, q - y, -q))
    by_symbol = Polynomial.from_terms([x], [2], [1])
    assert Problem(x, sp.Eq(by_symbol, 1)).equalities == (x**2 - 1,)


def test_later_changes_to_the_arrays_do_not_reach_the_polynomial():
    coefficients = np.ones(1)
    polynomial = Polynomial.from_terms([x], [[1]], coefficients)
    coefficients[0] = 5
    assert Problem(polynomial).objective == x


@pytest.mark.parametrize(
    ("exponents", "coefficients", "words"),
    [
        ([[1, -1]], [1], r"exponents\[0, 1\] is -1"),
        ([[0.5, 1]], [1], "whole number"),
        ([[1, 0, 0]], [1], "shape"),
        ([[1, 0], [1]], [1, 1], "one length"),
        ([[1, 0], [0, 1]], [1, np.nan], r"coefficients\[1\] is nan"),
        ([[1, 0]], [1j], "real"),
        ([[1, 0]], [x], "not a number"),
    ],
)
def test_bad_arrays_are_named(exponents, coefficients, words):
    with pytest.raises(ModelError, match=words):
        Polynomial.from_terms([x, y], exponents, coefficients)


@pytest.mark.parametrize(
    "point", [[1, 0.5], {y: Fraction(1, 2), "x": 1}, sp.Matrix([1, sp.S.Half]), {(x, y): [1, 0.5]}]
)
def test_points_come_as_sequences_or_dicts(point):
    assert to_point([x, y], point).tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ([1], "2 variables"),
        ({x: 1}, "no value for y"),
        ({x: 1, y: 1, "z": 1}, "has z"),
        ({x: 1, "x": 2}, "twice"),
        ([1, np.inf], "y the value inf"),
        ([1, 1j], "real"),
    ],
)
def test_bad_points_are_named(point, words):
    with pytest.raises(OptionError, match=words):
        to_point([x, y], point)


def test_a_basis_becomes_a_monomial_table():
    assert to_monomials([x, y], [1, y, x * y, y]).tolist() == [[-1, -1], [-1, 1], [0, 1]]
    for basis, words in ([x + y], "not a monomial"), ([sp.Symbol("z")], "z is not a variable"):
        with pytest.raises(OptionError, match=words):
            to_monomials([x, y], basis)
