"""Exact polynomials, as rows of monomials with rational coefficients."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from polysdp.modelling.model import ExactPolynomial

Array: TypeAlias = NDArray[Any]

# A small file must not be able to ask for an expansion that exhausts memory.
MOST_TERMS = 60_000_000
MOST_DEGREE = 1000
_LARGEST = int(np.finfo(float).max)


class Flaw(Exception):
    """Why a proof does not hold."""


def require(condition: Any, reason: str) -> None:
    """Reject the proof unless the condition holds."""
    if not condition:
        raise Flaw(reason)


def rational(value: Any) -> Any:
    """The exact value of an integer, fraction or finite float."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, fmpq) else fmpq(*value.as_integer_ratio())


def rationals(values: Any) -> Array:
    """The exact values of an array's entries."""
    entries = map(rational, np.ravel(values).tolist())
    return np.fromiter(entries, object, np.size(values)).reshape(np.shape(values))


def fraction(value: Any) -> Fraction:
    """A flint rational as Python's own."""
    return Fraction(int(value.p), int(value.q))


def float_below(value: Fraction | float) -> float:
    """The greatest float that does not exceed the value."""
    if isinstance(value, float):
        return value
    if abs(value) > _LARGEST:
        return float(_LARGEST) if value > 0 else -math.inf
    near = float(value)
    return math.nextafter(near, -math.inf) if near > value else near


def stack(tables: Sequence[Array]) -> Array:
    """Tables of monomials, one below the other, padded to one width and stored by columns."""
    width = max(table.shape[1] for table in tables)
    rows, start = np.full((width, sum(map(len, tables))), -1, np.result_type(*tables)).T, 0
    for table in tables:
        rows[start : start + len(table), width - table.shape[1] :] = table
        start += len(table)
    return rows


def sort_factors(rows: Array) -> Array:
    """Each row in ascending order, in place. NumPy is slow to sort many short rows."""
    if len(rows) < 1000 or rows.shape[1] > 12:
        rows.sort(axis=1)
        return rows
    for last in range(1, rows.shape[1]):
        for place in range(last, 0, -1):
            left, right = rows[:, place - 1], rows[:, place]
            left[:], right[:] = np.minimum(left, right), np.maximum(left, right)
    return rows


def group(rows: Array) -> tuple[Array, Array]:
    """An order that brings equal rows together, and where each run of them starts."""
    base = int(rows.max(initial=0)) + 2
    keys, reach = np.zeros(len(rows), np.int64), 1
    for column in rows.T:
        if reach * base >= 2**63:
            keys, reach = np.unique(keys, return_inverse=True)[1], len(rows)
        keys *= base
        keys += column
        keys += 1
        reach *= base
    if reach << (bits := len(rows).bit_length()) < 2**63:
        # Sorting keys that carry their own place is several times faster than `argsort`.
        keys <<= bits
        keys |= (order := np.arange(len(rows)))
        keys.sort()
        np.bitwise_and(keys, 2**bits - 1, out=order)
        keys >>= bits
    else:
        order = keys.argsort()
        keys = keys[order]
    first = np.ones(len(rows), bool)
    first[1:] = keys[1:] != keys[:-1]
    return order, first.nonzero()[0]


class Polynomial:
    """The sum of values[t] times the variables in rows[t]. No row repeats and no value is 0."""

    def __init__(
        self, rows: Array, values: Array | ExactPolynomial, known: Array | None = None
    ) -> None:
        # A model's own table is converted only if some step needs it. Going the other way,
        # `known` holds the floats that a step left alone, and NaN for the rest.
        self.rows, self._source, self._known = rows, values, known

    @classmethod
    def collect(cls, rows: Array, values: Array, known: Array | None = None) -> "Polynomial":
        """Add up the terms that have the same monomial."""
        rows = np.sort(rows, axis=1)
        order, starts = group(rows)
        sums = np.add.reduceat(values[order], starts)
        kept = sums.astype(bool)
        rows = rows[order[starts[kept]]]
        if known is not None:
            known = np.where(np.diff(starts, append=len(order)) > 1, np.nan, known[order[starts]])[
                kept
            ]
        return cls(rows[:, [column.max(initial=-1) >= 0 for column in rows.T]], sums[kept], known)

    @classmethod
    def of(cls, terms: Mapping[tuple[int, ...], Any]) -> "Polynomial":
        """The polynomial with these few terms."""
        rows = stack([np.array([monomial], np.int32) for monomial in terms])
        return cls.collect(rows, np.array([rational(value) for value in terms.values()], object))

    @cached_property
    def values(self) -> Array:
        """The exact coefficients."""
        return self.last(len(self.rows))

    def last(self, count: int) -> Array:
        """The exact coefficients of the last terms."""
        if not isinstance(source := self._source, ExactPolynomial):
            return source[-count:]
        return rationals(np.array((source.rationals or source.coefficients)[-count:], object))

    @cached_property
    def floats(self) -> Array:
        """The nearest floats to the coefficients."""
        if isinstance(self._source, ExactPolynomial):
            return self._source.coefficients
        floats = np.full(len(self.rows), np.nan) if self._known is None else self._known
        missing = np.isnan(floats)
        floats[missing] = [int(value.p) / int(value.q) for value in self.values[missing]]
        return floats

    @cached_property
    def table(self) -> ExactPolynomial:
        """The same polynomial as a model holds it."""
        if isinstance(self._source, ExactPolynomial):
            return self._source
        return ExactPolynomial(self.rows, self.floats, tuple(map(fraction, self.values)) or None)

    @cached_property
    def variables(self) -> frozenset[int]:
        """The variables that occur."""
        return frozenset(np.bincount(self.rows[self.rows >= 0]).nonzero()[0].tolist())

    @cached_property
    def two_values(self) -> tuple[int, int] | None:
        """(x, -1) for a multiple of x^2 - 1, and (x, 0) for a multiple of x^2 - x."""
        if len(self.rows) != 2 or len(self.variables) != 1 or self.values.sum() != 0:
            return None
        low, high = sorted((self.rows >= 0).sum(axis=1).tolist())
        return (min(self.variables), low - 1) if high == 2 else None

    def __add__(self, other: "Polynomial") -> "Polynomial":
        values = np.concatenate([self.values, other.values])
        return Polynomial.collect(stack([self.rows, other.rows]), values)

    def __neg__(self) -> "Polynomial":
        return Polynomial(self.rows, -self.values)

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        width = self.rows.shape[1] + other.rows.shape[1]
        count = len(self.rows) * len(other.rows)
        require(count <= MOST_TERMS // 10 and width <= MOST_DEGREE, "a product is too large")
        left, right = np.divmod(np.arange(count), max(len(other.rows), 1))
        rows = np.concatenate([self.rows[left], other.rows[right]], axis=1)
        return Polynomial.collect(rows, self.values[left] * other.values[right])

    def substitute(self, variable: int, image: "Polynomial") -> "Polynomial":
        """Put a polynomial in place of one variable, by Horner's rule."""
        if variable not in self.variables:
            return self
        found = self.rows == variable
        powers, rest = found.sum(axis=1), np.where(found, -1, self.rows)
        total = Polynomial.collect(
            rest[powers == powers.max()], self.values[powers == powers.max()]
        )
        for power in reversed(range(powers.max())):
            total = total * image + Polynomial(rest[powers == power], self.values[powers == power])
        return total

    def without(self, variable: int) -> "Polynomial":
        """Put 0 in place of one variable."""
        if variable not in self.variables:
            return self
        kept = (self.rows != variable).all(axis=1)
        return Polynomial(self.rows[kept], self.values[kept])

    def rescale(self, moved: Array, shift: Array, scale: Array) -> "Polynomial":
        """Put shift + scale * x in place of each moved x. Entry -1 stands for the padding."""
        touched = np.zeros(len(self.rows), bool)
        for variables in self.rows.T:
            touched |= moved[variables]
        rows, values = self.rows[touched], self.values[touched]
        for column in range(rows.shape[1]):
            hit = moved[rows[:, column]].nonzero()[0]
            variables, dropped = rows[hit, column], rows[hit]
            dropped[:, column] = -1
            shifted = values[hit] * shift[variables]
            values[hit] *= scale[variables]
            rows, values = np.concatenate([rows, dropped]), np.concatenate([values, shifted])
            if len(rows) > 2 * len(self.rows) + 64:
                # Merging what is done so far keeps x^k from making 2^k rows.
                require(len(rows) <= MOST_TERMS // 4, "a rescaled polynomial is too large")
                rows[:, : column + 1].sort(axis=1)
                order, starts = group(rows)
                rows, values = rows[order[starts]], np.add.reduceat(values[order], starts)
            kept = values.astype(bool)
            rows, values = rows[kept], values[kept]
        return Polynomial.collect(
            np.concatenate([self.rows[~touched], rows]),
            np.concatenate([self.values[~touched], values]),
            np.concatenate([self.floats[~touched], np.full(len(rows), np.nan)]),
        )
