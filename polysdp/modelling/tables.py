"""From arrays of exponents and coefficients to a table, with no Python object for each term."""

from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from polysdp.modelling.expansion import MAX_DEGREE, MAX_TABLE_ENTRIES, plain, tabulate
from polysdp.modelling.expressions import Walker
from polysdp.modelling.model import ExactPolynomial, Rational, Terms
from polysdp_relaxations.monomials import distinct, trim, tuples_of
from polysdp_solvers.errors import ModelError

_EXACT_INTEGERS = 2**53


def from_arrays(variable_count: int, exponents: Any, coefficients: Any) -> ExactPolynomial:
    """The sum of the terms. Rows that occur twice are added exactly."""
    values = _coefficients(coefficients)
    monomials = _monomials(exponents, (len(values), variable_count))
    if values.dtype != object:
        if not values.all():
            monomials, values = monomials[values != 0], values[values != 0]
        rows, position = distinct(monomials, variable_count)
        if len(rows) == len(monomials):
            return ExactPolynomial(np.ascontiguousarray(trim(monomials)), values)
        if _adds_exactly(values):
            sums = np.bincount(position, values)
            return ExactPolynomial(np.ascontiguousarray(trim(rows[sums != 0])), sums[sums != 0])
    terms: Terms = {}
    for monomial, value in zip(tuples_of(monomials), values.tolist(), strict=True):
        terms[monomial] = (
            Fraction(value) + terms[monomial] if monomial in terms else Fraction(value)
        )
    return tabulate(terms)


def has_floats(coefficients: Any) -> bool:
    """Whether some of these valid coefficients is a float."""
    values = np.asarray(coefficients)
    if values.dtype != object:
        return values.dtype.kind == "f"
    return any(isinstance(v, float | np.floating) or getattr(v, "is_Float", 0) for v in values.flat)


def _adds_exactly(values: NDArray[Any]) -> bool:
    """Whether all are small multiples of one power of two, as integer data and its halves are."""
    if np.abs(values).max() > _EXACT_INTEGERS:
        return False
    scaled = values * 1024
    return bool((scaled == np.rint(scaled)).all() and np.abs(scaled).sum() < _EXACT_INTEGERS / 2)


def _coefficients(coefficients: Any) -> NDArray[Any]:
    """A new array of floats where those are exact, and of rationals otherwise."""
    try:
        values = np.asarray(coefficients)
    except ValueError:
        values = np.zeros(())
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1:
        raise ModelError("the coefficients must be a flat list, with one number for each term.")
    if values.dtype.kind not in "biufO":
        raise ModelError(f"the coefficients must be real numbers, not {values.dtype.name}.")
    if values.dtype != object:
        floats = values.astype(float)
        if not np.isfinite(floats).all():
            term = int(np.argmin(np.isfinite(floats)))
            raise ModelError(f"coefficients[{term}] is {floats[term]}, not a finite number.")
        given_as_floats = isinstance(coefficients, np.ndarray) and values.dtype.kind == "f"
        if given_as_floats or np.abs(floats).max(initial=0) < _EXACT_INTEGERS:
            return floats
    walker, given = Walker(), np.asarray(coefficients, dtype=object).ravel()
    return np.array([_rational(walker, *entry) for entry in enumerate(given)], dtype=object)


def _rational(walker: Walker, term: int, value: Any) -> Rational:
    if isinstance(value, int | Fraction):
        return value
    try:
        terms = walker.terms(value)
    except ModelError as error:
        raise ModelError(f"coefficients[{term}]: {error}.") from None
    if any(terms):
        raise ModelError(f"coefficients[{term}] is {value}, not a number.")
    return plain(terms.get((), 0))


def _monomials(exponents: Any, shape: tuple[int, int]) -> NDArray[Any]:
    terms, variables, powers = _entries(exponents, shape)
    wrong = ~((powers >= 0) & (powers <= MAX_DEGREE) & (powers == np.floor(powers)))
    if wrong.any():
        at = int(np.argmax(wrong))
        raise ModelError(
            f"exponents[{terms[at]}, {variables[at]}] is {powers[at]}, "
            f"not a whole number from 0 to {MAX_DEGREE}."
        )
    degrees = np.bincount(terms, powers, shape[0]).astype(np.intp)
    width = int(degrees.max(initial=0))
    if width > MAX_DEGREE or width * shape[0] > MAX_TABLE_ENTRIES:
        raise ModelError(
            f"{shape[0]:,} terms of degree up to {width} pass the limits: {MAX_DEGREE} on the "
            f"degree, and {MAX_TABLE_ENTRIES:,} on terms times degree."
        )
    monomials = np.full((shape[0], width), -1, np.int32)
    filled = np.arange(width) >= (width - degrees)[:, None]
    monomials[filled] = np.repeat(variables.astype(np.int32), powers.astype(np.intp))
    return monomials


def _entries(exponents: Any, shape: tuple[int, int]) -> tuple[NDArray[Any], ...]:
    """Row, column and value of each nonzero exponent, row by row."""
    sparse = scipy.sparse.issparse(exponents)
    try:
        table = exponents if sparse else np.asarray(exponents)
        if table.dtype == object:
            table = table.astype(float)
    except (TypeError, ValueError):
        raise ModelError("the exponents must be rows of numbers, all of one length.") from None
    if not sparse and table.ndim == 1 and table.size == shape[0] * shape[1] == shape[0]:
        table = table.reshape(shape)
    if table.shape != shape:
        raise ModelError(
            f"the exponents have shape {table.shape}, but {shape[0]} coefficients and "
            f"{shape[1]} variables need {shape}: one row for each term."
        )
    if table.dtype.kind not in "biuf":
        raise ModelError(f"the exponents must be whole numbers, not {table.dtype.name}.")
    if sparse:
        rows = scipy.sparse.csr_array(table, copy=True)
        rows.sum_duplicates()
        return np.repeat(np.arange(shape[0]), np.diff(rows.indptr)), rows.indices, rows.data
    # NumPy finds the set entries of a flat mask several times faster than those of a matrix.
    places = np.flatnonzero(table != 0)
    terms = places // max(shape[1], 1)
    return terms, places - terms * shape[1], table.ravel()[places]
