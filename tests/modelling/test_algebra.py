from fractions import Fraction
from math import prod

from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp.modelling import algebra

numbers = st.builds(Fraction, st.integers(-4, 4), st.integers(1, 3))
monomials = st.lists(st.integers(0, 2), max_size=3).map(sorted).map(tuple)
polynomials = st.dictionaries(monomials, numbers.filter(bool), max_size=4)


def value(terms, x):
    assert all(terms.values())
    assert all(list(monomial) == sorted(monomial) for monomial in terms)
    return sum(c * prod(x[i] for i in monomial) for monomial, c in terms.items())


@settings(derandomize=True, deadline=None, max_examples=50)
@given(polynomials, polynomials, st.tuples(numbers, numbers, numbers), st.integers(0, 3))
def test_operations_commute_with_evaluation(p, q, x, k):
    a, b = value(p, x), value(q, x)
    assert value(algebra.add(p, q), x) == a + b
    assert value(algebra.subtract(p, q), x) == a - b
    assert value(algebra.scale(p, k), x) == a * k
    assert value(algebra.multiply(p, q), x) == a * b
    assert value(algebra.power(p, k), x) == a**k
    assert value(algebra.substitute(p, {0: q, 1: p}), x) == value(p, (b, a, x[2]))
