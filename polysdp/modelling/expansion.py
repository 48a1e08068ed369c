"""Multiplying out what a user wrote, within stated limits, and storing the result as a table.

Coefficients here are flint's rationals, which are ten times quicker than `Fraction`.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, reduce
from math import comb
from typing import Any

from polysdp.modelling import algebra
from polysdp.modelling.model import ExactPolynomial, Terms
from polysdp_relaxations.monomials import tuples_of
from polysdp_solvers.errors import ModelError

MAX_DEGREE = 1000
MAX_EXPANDED_TERMS = 2_000_000
MAX_TABLE_ENTRIES = 50_000_000
# Python refuses to print integers much longer than this.
MAX_COEFFICIENT_BITS = 14_000


class Expander:
    """Products and powers that are refused before they start if they would pass a limit.

    `allowance` is the work left, in products of two short terms.
    """

    def __init__(self, allowance: float) -> None:
        self.allowance = allowance

    def charge(self, products: int, degree: int, bits: int = 0) -> None:
        """Account for products of terms that have up to this degree and coefficient length."""
        if degree > MAX_DEGREE:
            raise ModelError(f"the degree passes the limit of {MAX_DEGREE}")
        if bits > MAX_COEFFICIENT_BITS:
            raise ModelError(f"a coefficient passes the limit of {MAX_COEFFICIENT_BITS} bits")
        self.allowance -= products * (1 + degree // 16 + bits // 2000)
        if self.allowance < 0:
            raise ModelError("multiplying out the brackets passes the limit on work")

    def product(self, factors: Sequence[Terms]) -> Terms:
        """The product of one or more polynomials."""
        size, degree, bits = len(factors[0]), algebra.degree(factors[0]), _bits(factors[0])
        variables = _variables(factors[0])
        for factor in factors[1:]:
            size *= len(factor)
            degree, bits = degree + algebra.degree(factor), bits + _bits(factor)
            variables |= _variables(factor)
            self.charge(size, degree, bits)
            size = min(size, comb(len(variables) + degree, degree))
            _check_count(size)
        return reduce(algebra.multiply, factors)

    def power(self, base: Terms, exponent: int) -> Terms:
        """The polynomial to a power that is not negative."""
        if not base and exponent:
            return {}
        degree = algebra.degree(base)
        self.charge(1, degree * exponent)
        self.charge(0, 0, max(_bits(base) - 1, 1) * exponent)
        if len(base) > 1:
            count = len(_variables(base))
            sizes = []
            for k in range(exponent + 1):
                sizes.append(min(comb(len(base) + k - 1, k), comb(count + k * degree, count)))
                _check_count(sizes[-1])
            self.charge(sum(sizes[:-1]) * len(base), degree * exponent, _bits(base) * exponent // 2)
        return algebra.power(base, exponent)


def _check_count(terms: int) -> None:
    if terms > MAX_EXPANDED_TERMS:
        raise ModelError(f"multiplying out passes the limit of {MAX_EXPANDED_TERMS:,} terms")


def _variables(terms: Terms) -> set[int]:
    return {variable for monomial in terms for variable in monomial}


def _bits(terms: Terms) -> int:
    return max(map(bit_length, terms.values()), default=0)


def bit_length(value: Any) -> int:
    """The length of the longer of a rational's numerator and denominator."""
    return int(max(value.numerator.bit_length(), value.denominator.bit_length()))


def ratio(numerator: int, denominator: int) -> Any:
    """The quotient, as a number that `Expander` works quickly with."""
    return numerator if denominator == 1 else _rational_type()(numerator, denominator)


@cache
def _rational_type() -> Any:
    from flint import fmpq

    return fmpq


def quick(value: Any) -> Any:
    """An int, float or `Fraction` as an equal number that `Expander` works quickly with."""
    return ratio(*value.as_integer_ratio())


def quick_terms(polynomial: ExactPolynomial) -> Terms:
    """The exact terms, in numbers that are quicker than `Fraction`."""
    values = polynomial.rationals or polynomial.coefficients.tolist()
    return dict(zip(tuples_of(polynomial.monomials), map(quick, values), strict=True))


def reciprocal(value: Any) -> Any:
    """One over an exact number that is not zero."""
    return ratio(int(value.denominator), int(value.numerator))


def plain(value: Any) -> int | Fraction:
    """Any exact number as an int or a `Fraction`."""
    if type(value) is int:
        return value
    numerator, denominator = int(value.numerator), int(value.denominator)
    return numerator if denominator == 1 else Fraction(numerator, denominator)


def tabulate(terms: Terms) -> ExactPolynomial:
    """The table of these terms, whose coefficients floating point must be able to approximate."""
    if len(terms) * algebra.degree(terms) > MAX_TABLE_ENTRIES:
        raise ModelError(f"terms times degree passes the limit of {MAX_TABLE_ENTRIES:,}")
    try:
        table = ExactPolynomial.of({monomial: plain(value) for monomial, value in terms.items()})
    except OverflowError:
        raise ModelError("a coefficient is too large for floating point") from None
    if not table.coefficients.all():
        raise ModelError("a coefficient is too small for floating point")
    if table.rationals and max(map(bit_length, table.rationals)) > MAX_COEFFICIENT_BITS:
        raise ModelError(f"a coefficient passes the limit of {MAX_COEFFICIENT_BITS} bits")
    return table
