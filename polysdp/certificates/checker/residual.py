"""The residual of an identity: exactly, or in floats with a proven radius for each coefficient.

The error bounds are those of Higham, Accuracy and Stability of Numerical Algorithms, chapter 3.
They hold for any order of summation. Each uses EPSILON, twice the unit roundoff, and that spare
factor of 2 pays for the higher-order terms and for the rounding of the bounds themselves.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq_mat

from polysdp.certificates.checker.algebra import (
    MOST_DEGREE,
    MOST_TERMS,
    Array,
    Polynomial,
    group,
    rationals,
    require,
    sort_factors,
    stack,
)
from polysdp.certificates.checker.state import State, index
from polysdp.certificates.proof import Identity, Multiples, Squares

EPSILON = 2.0**-52
# Larger than all that underflow can lose in one coefficient.
TINY = 2.0**-960


class Terms(NamedTuple):
    """Monomials, which may repeat, with coefficients that are off by at most `errors`."""

    rows: Array
    values: Array
    errors: Array


class Residual(NamedTuple):
    """Distinct monomials, with coefficients within `radii` of `values`. Row 0 is the constant.

    `masses` adds up the sizes of what cancelled. For each batch of squares, `pairs` has a table
    with a row for each block of weight 1: the monomial of each entry of its upper triangle.
    """

    rows: Array
    values: Array
    radii: Array
    masses: Array
    pairs: list[Array]


def residual(state: State, identity: Identity, exact: bool) -> Residual:
    """The left side minus the squares and multiples, modulo x^2 = 1 and x^2 = x."""
    batches = [_validated(state, batch, exact) for batch in identity.squares]
    count = sum(batch.bases.shape[0] * batch.bases.shape[1] ** 2 / 2 for batch in batches)
    width = max((batch.bases.shape[2] for batch in batches), default=0)
    require(count * max(width, 4) <= 4 * MOST_TERMS, "the squares are too large to expand")
    pieces = [_squares(batch, batch.weights < 0, exact) for batch in batches]
    ends = np.cumsum([0] + [len(piece.rows) for piece in pieces])
    pieces += _other_terms(state, identity, batches, exact)
    rows = reduced(stack([piece.rows for piece in pieces]), state.low_values)
    values, errors = (np.concatenate([piece[part] for piece in pieces]) for part in (1, 2))
    del pieces
    order, starts = group(sort_factors(rows))
    counts = np.diff(starts, append=len(order))
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.repeat(np.arange(len(starts), dtype=np.int32), counts)
    rows, values = rows.T.take(order[starts], axis=1).T, values[order]
    errors = np.add.reduceat(errors[order], starts)
    del order
    pairs = [
        numbers[start:end].reshape(-1, math.comb(batch.bases.shape[1] + 1, 2))
        for batch, start, end in zip(batches, ends, ends[1:], strict=False)
        if end > start
    ]
    masses = np.add.reduceat(np.abs(values), starts)
    if exact:
        return Residual(rows, np.add.reduceat(values, starts), errors, masses, pairs)
    # Rounded to multiples of one unit the terms add up exactly, and what is left over is tiny
    # (Rump, Ogita and Oishi, Accurate floating-point summation).
    high = np.repeat(np.ldexp(4.0, np.frexp(masses)[1]), counts)
    high = (values + high) - high
    values -= high
    sums = np.add.reduceat(high, starts) + np.add.reduceat(values, starts)
    errors += EPSILON * (np.abs(sums) + counts * np.add.reduceat(np.abs(values), starts)) + TINY
    require(np.isfinite(errors).all(), "the identity overflows")
    return Residual(rows, sums, errors, masses, pairs)


def reduced(rows: Array, low_values: Array) -> Array:
    """Apply x^2 = 1 where the low value is -1 and x^2 = x where it is 0, in place."""
    if (low_values < 1).any():
        sort_factors(rows)
        for left, right in zip(rows.T, rows.T[1:], strict=False):
            twice = ((left == right) & (left >= 0)).nonzero()[0]
            low = low_values[left[twice]]
            left[twice[low < 1]] = right[twice[low < 0]] = -1
    return rows


def left_side(state: State, identity: Identity) -> list[Polynomial]:
    """Polynomials that add up to the left side of the identity."""
    require(identity.level > -math.inf, "the level is NaN or minus infinity")
    if identity.level == math.inf:
        return [Polynomial.of({(): -1})]
    parts = [state.objective, Polynomial.of({(): -identity.level})]
    for _ in range(index(identity.power, MOST_DEGREE, "the multiplier's power")):
        variables = [
            index(i, len(state.lower), "a multiplier's variable") for i in identity.positive
        ]
        multiplier = Polynomial.of({(): 1} | {(i, i): 1 for i in variables})
        parts = [part * multiplier for part in parts]
    return parts


def _other_terms(
    state: State, identity: Identity, batches: list[Squares], exact: bool
) -> Iterator[Terms]:
    for part in left_side(state, identity):
        rows = part.rows.astype(_row_type(state))
        values = part.values if exact else part.floats
        yield Terms(rows, values, _rounding(values))
    zero = rationals([0]) if exact else np.zeros(1)
    yield Terms(np.zeros((1, 0), _row_type(state)), zero, zero)
    for batch in batches:
        if (weighted := batch.weights >= 0).any():
            weights = np.repeat(batch.weights[weighted], math.comb(batch.bases.shape[1] + 1, 2))
            yield _times(_squares(batch, weighted, exact), weights, state.inequalities, exact)
    if (multiples := identity.multiples) is not None and np.size(multiples.coefficients):
        yield subtracted(state, multiples, state.equalities, exact)


def _row_type(state: State) -> Any:
    return np.int16 if len(state.lower) < 2**15 else np.int32


def _rounding(values: Array) -> Array:
    """The error of one rounded operation that gave these values."""
    return np.zeros(len(values), object) if values.dtype == object else EPSILON * abs(values) + TINY


def indices(values: Any, dimensions: int, least: int, count: int, what: str) -> Array:
    """The values, if they are an array of integers from `least` to below `count`."""
    array = np.asarray(values)
    whole = array.dtype.kind in "iu" or not array.size
    require(array.ndim == dimensions and whole, f"{what} are not a table of integers")
    inside = not array.size or (least <= array.min() and array.max() < count)
    require(inside, f"{what} are out of range")
    return array.astype(np.int32)


def numbers_of(values: Any, exact: bool, what: str) -> Array:
    """The values as rationals or as floats, if they are finite."""
    array = np.asarray(values)
    require(array.dtype == object or np.isfinite(array).all(), f"{what} are not all finite")
    return rationals(array) if exact else np.asarray(array, float)


def _validated(state: State, batch: Squares, exact: bool) -> Squares:
    weights = indices(batch.weights, 1, -1, len(state.inequalities), "the weights")
    bases = indices(batch.bases, 3, -1, len(state.lower), "the bases")
    factors = numbers_of(batch.factors, exact, "the Gram factors")
    fits = factors.ndim == 3 and factors.shape[:2] == bases.shape[:2] and len(weights) == len(bases)
    require(fits, "the weights, bases and Gram factors differ in shape")
    scales = None if batch.scales is None else numbers_of(batch.scales, True, "the scales")
    if scales is not None:
        require(exact and scales.shape == factors.shape[::2], "the scales do not fit the factors")
        require((scales >= 0).all(), "a square has a negative scale")
    return Squares(weights, bases.astype(_row_type(state)), factors, scales)


def _squares(batch: Squares, chosen: Array, exact: bool) -> Terms:
    """Minus the chosen blocks' v' L L' v, by the upper triangle of L L'."""
    bases, (_, size, rank) = batch.bases[chosen], batch.factors.shape
    factors = batch.factors if chosen.all() else batch.factors[chosen]
    triangle = ~np.tri(size, k=-1, dtype=bool)
    left, right = triangle.nonzero()
    rows = np.concatenate([bases.take(left, axis=1), bases.take(right, axis=1)], axis=2)
    times = (left == right).astype(np.int8) - 2
    del left, right
    if exact:
        scaled = factors if batch.scales is None else factors * batch.scales[chosen][:, None]
        products = [
            (fmpq_mat(size, rank, list(a.flat)) * fmpq_mat(rank, size, list(b.T.flat))).entries()
            for a, b in zip(scaled, factors, strict=True)
        ]
        gram = np.array(products, object).reshape(len(bases), size, size)
        errors = np.zeros((len(bases), len(times)), object)
    else:
        gram, errors = _gram(factors)
        errors = errors[:, triangle] * -times
    values = (gram[:, triangle] * times).ravel()
    return Terms(rows.reshape(len(values), rows.shape[2]), values, errors.ravel())


def _gram(L: Array) -> tuple[Array, Array]:
    """L L' = H H' + M R' + R M', where L = H + R and M = H + R / 2, and its error.

    Each row of H is a vector of integers, of norm under 2^26.5, times a power of two. So H H' has
    no rounding error (Ozaki, Ogita, Oishi and Rump, Error-free transformations of matrix
    multiplication), and the rest is about 2^-20 of the whole.
    """

    def norms(matrix: Array) -> Array:
        return np.sqrt(np.einsum("kij,kij->ki", matrix, matrix) + TINY)  # type: ignore[no-any-return]

    unit = np.ldexp(1.0, np.frexp(norms(L))[1] - 26)[:, :, None]
    H = np.rint(L / unit) * unit
    R = L - H
    gram = H @ H.mT
    H += R / 2
    rest = H @ R.mT
    m, r = norms(H), (L.shape[2] + 3) * EPSILON * norms(R)
    del H, R
    gram += rest + rest.mT
    del rest
    errors = np.stack([m, r], axis=2) @ np.stack([r, m], axis=1)
    errors += EPSILON * np.abs(gram) + TINY
    return gram, errors


def subtracted(
    state: State, multiples: Multiples, constraints: Sequence[Polynomial], exact: bool
) -> Terms:
    """Minus the multiples of these constraints."""
    numbers = indices(multiples.equalities, 1, 0, len(constraints), "the equalities")
    rows = indices(multiples.monomials, 2, -1, len(state.lower), "the multiples' monomials")
    values = numbers_of(multiples.coefficients, exact, "the multiples")
    require(values.shape == numbers.shape == rows.shape[:1], "the multiples differ in length")
    terms = Terms(rows.astype(_row_type(state)), -values, np.zeros_like(values))
    return _times(terms, numbers, constraints, exact)


def _times(terms: Terms, numbers: Array, constraints: Sequence[Polynomial], exact: bool) -> Terms:
    """Each term times the constraint that it numbers."""
    used, numbers = np.unique(numbers, return_inverse=True)
    chosen = [constraints[number] for number in used] or [Polynomial.of({(): 0})]
    lengths = np.array([len(constraint.rows) for constraint in chosen])
    counts = lengths[numbers]
    require(counts.sum() <= MOST_TERMS, "the multiples of constraints are too large to expand")
    left = np.repeat(np.arange(len(numbers)), counts)
    right = np.arange(len(left)) + (lengths.cumsum()[numbers] - counts.cumsum())[left]
    rows = stack([constraint.rows for constraint in chosen]).astype(terms.rows.dtype)
    rows = np.concatenate([terms.rows.take(left, axis=0), rows.take(right, axis=0)], axis=1)
    factors = np.concatenate([c.values if exact else c.floats for c in chosen])
    values = terms.values[left] * factors[right]
    if exact:
        return Terms(rows, values, terms.errors[left])
    carried = (terms.errors + EPSILON * abs(terms.values) + TINY)[left]
    return Terms(rows, values, carried * (abs(factors) + TINY)[right] + _rounding(values))
