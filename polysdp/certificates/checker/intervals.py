"""Interval propagation that never loses a feasible point.

Every constraint becomes a row "sum of terms >= 0", where a term is a coefficient times powers of
x - centre, and coefficients and centres are intervals. Each term must make up for the most that
the rest of its row can give, and that bounds each of its variables. An interval is an array whose
first axis holds the two ends.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polysdp.modelling.model import ExactPolynomial, Rational, Terms

_Array = NDArray[Any]
# The coefficient's two ends, and the factors as (variable, power, the centre's two ends).
_Term = tuple[tuple[float, float], list[tuple[int, int, float, float]]]

_ROUNDS = 60
_LONGEST_ROW = 100_000
# Covers one rounded operation, and also a power whose exponent 1/p was itself rounded.
_SLACK = 2.0**-42
# The least normal float, which is more than underflow can lose.
_TINY, _LARGEST = float(np.finfo(float).tiny), float(np.finfo(float).max)


def propagate(
    equalities: Sequence[ExactPolynomial],
    inequalities: Sequence[ExactPolynomial],
    integers: Sequence[int],
    lower: _Array,
    upper: _Array,
    wanted_lower: _Array,
    wanted_upper: _Array,
) -> tuple[_Array, _Array]:
    """A box with every feasible point of the given box; all (inf, -inf) if there is none.

    It stops shrinking once it lies within the wanted box.
    """
    box, whole = np.array([lower, upper], float), np.array(integers, int)
    least, general, table = np.full(len(lower), np.nan), [], None
    for number, polynomial in enumerate([*equalities, *inequalities]):
        signs: tuple[int, ...] = (1, -1) if number < len(equalities) else (1,)
        if len(polynomial.coefficients) <= _LONGEST_ROW:
            terms = polynomial.terms()
            if not _absorb_simple(terms, signs, box, least):
                general.append((terms, signs))
    for _ in range(_ROUNDS):
        box[:, whole] = np.ceil(box[0, whole]), np.floor(box[1, whole])
        box[0] = np.where(box[0] > least, np.maximum(box[0], 1), np.fmax(box[0], least))
        box[1] = np.fmin(box[1], np.where(box[1] < 1, least, np.sign(least + 2)))
        if (box[0] > box[1]).any():
            return np.full(len(lower), np.inf), np.full(len(lower), -np.inf)
        if not general or ((box[0] >= wanted_lower) & (box[1] <= wanted_upper)).all():
            break
        table, before = table or _tabulate(general), box
        with np.errstate(all="ignore"):
            box = _sweep(np.column_stack([box, [1.0, 1.0]]), *table)
        if ((box[0] > box[1]) | (box[0] == np.inf)).any():
            return np.full(len(lower), np.inf), np.full(len(lower), -np.inf)
        box = box[:, :-1]
        if np.array_equal(box, before):
            break
    return box[0], box[1]


class Sweeper:
    """One round of `propagate` on many boxes at once, each with constraints of its own."""

    def __init__(self, constraints: Sequence[ExactPolynomial], equalities: int) -> None:
        self._constraints, self._equalities = constraints, equalities
        self._tables: dict[int, tuple[_Array, ...]] = {}

    def __call__(self, lower: _Array, upper: _Array, boxes: _Array, numbers: _Array) -> _Array:
        """The ends of each box, once constraint `numbers[k]` is applied to box `boxes[k]`."""
        ends = np.pad([lower, upper], ((0, 0), (0, 0), (0, 1)), constant_values=1.0)
        count, parts, rows = ends.shape[2], list[list[_Array]](), 0
        for number in np.unique(numbers).tolist():
            if number not in self._tables:
                signs = (1, -1) if number < self._equalities else (1,)
                self._tables[number] = _tabulate([(self._constraints[number].terms(), signs)])
            owners, *table = self._tables[number]
            users, own_rows = boxes[numbers == number], int(owners.max(initial=0)) + 1
            part = [np.tile(array, len(users)) for array in table]
            part[1] = part[1] % count + np.repeat(users * count, len(owners))
            parts.append(
                [(rows + own_rows * np.arange(len(users))[:, None] + owners).ravel(), *part]
            )
            rows += own_rows * len(users)
        swept: _Array = ends.reshape(2, -1)
        for width in {len(part[2]) for part in parts}:
            alike = zip(*(part for part in parts if len(part[2]) == width), strict=True)
            found = _sweep(ends.reshape(2, -1).copy(), *(np.concatenate(a, -1) for a in alike))
            swept = np.array([np.fmax(swept[0], found[0]), np.fmin(swept[1], found[1])])
        swept = swept.reshape(ends.shape)
        swept[0, (swept[0] > swept[1]).any(axis=1)] = np.inf
        return swept[:, :, :-1]


def _absorb_simple(terms: Terms, signs: tuple[int, ...], box: _Array, least: _Array) -> bool:
    """Apply a bound on one variable exactly, or note in `least` that x is 1 or else -1 or 0."""
    top = max(terms, key=len, default=())
    if len(top) == 1 and terms.keys() <= {top, ()}:
        low, high = _enclose(-Fraction(terms.get((), 0)) / terms[top])
        if len(signs) == 2 or terms[top] > 0:
            box[0, top[0]] = max(box[0, top[0]], low)
        if len(signs) == 2 or terms[top] < 0:
            box[1, top[0]] = min(box[1, top[0]], high)
        return True
    if len(signs) == len(terms) == len(top) == 2 and top[0] == top[1]:
        for other, value in (((), -1), (top[:1], 0)):
            if terms.get(other) == -terms[top]:
                least[top[0]] = value
                return True
    return False


def _enclose(value: Rational) -> tuple[float, float]:
    top, bottom = value.as_integer_ratio()
    try:
        near = top / bottom
    except OverflowError:
        near = _LARGEST if top > 0 else -_LARGEST
    near_top, near_bottom = near.as_integer_ratio()
    excess = near_top * bottom - top * near_bottom
    low = near if excess <= 0 else math.nextafter(near, -math.inf)
    return low, near if excess >= 0 else math.nextafter(near, math.inf)


def _rows(terms: Terms) -> Iterator[list[_Term]]:
    """The polynomial with its squares completed, and again with only its leading powers."""
    shared: list[_Term] = []
    parts: dict[int, dict[int, Rational]] = {}
    for monomial, value in terms.items():
        if monomial and monomial[0] == monomial[-1]:
            parts.setdefault(monomial[0], {})[len(monomial)] = value
        else:
            shared.append((_enclose(value), [(v, monomial.count(v), 0, 0) for v in set(monomial)]))
    fine: list[_Term] = []
    coarse: list[_Term] = []
    for variable, part in parts.items():
        if part.keys() == {1, 2}:
            centre = -Fraction(part[1]) / part[2] / 2
            shared.append((_enclose(part[2]), [(variable, 2, *_enclose(centre))]))
            shared.append((_enclose(-part[2] * centre**2), []))
            continue
        plain = [(_enclose(value), [(variable, k, 0.0, 0.0)]) for k, value in part.items()]
        (shared if len(part) == 1 else fine).extend(plain)
        if len(part) > 1:
            lead, radius = Fraction(part.pop(degree := max(part))), Fraction(1, 2**20)
            # Beyond the radius the lower powers add up to less than half of the leading one.
            sizes = [(abs(Fraction(value)), k) for k, value in part.items()]
            while 2 * (rest := sum(v * radius**k for v, k in sizes)) > abs(lead) * radius**degree:
                radius *= 4
            ends = (*_enclose(lead / 2), *_enclose(3 * lead / 2))
            coarse.append(((min(ends), max(ends)), [(variable, degree, 0, 0)]))
            coarse.append(((_enclose(-rest)[0], _enclose(rest)[1]), []))
    yield shared + fine
    if coarse:
        yield shared + coarse


def _tabulate(general: list[tuple[Terms, tuple[int, ...]]]) -> tuple[_Array, ...]:
    """Each term's row, coefficient and factors. Padding is variable -1, which equals 1."""
    rows = [(row, sign) for terms, signs in general for row in _rows(terms) for sign in signs]
    owners = np.repeat(np.arange(len(rows)), [len(row) for row, _ in rows])
    ends = [(sign * a, sign * b) for row, sign in rows for (a, b), _ in row]
    lists = [factors for row, _ in rows for _, factors in row]
    width = max([1, *map(len, lists)])
    padded = [factors + [(-1, 1, 0, 0)] * (width - len(factors)) for factors in lists]
    factors = np.array(padded, float).reshape(len(lists), width, 4).T
    coefficients = np.sort(np.reshape(ends, (-1, 2)).T, axis=0)
    return owners, coefficients, factors[0].astype(int), factors[1], factors[2:]


def _up(value: _Array, zero: _Array | None = None) -> _Array:
    """Above the true result of the operation that gave `value`, which is 0 where `zero`."""
    zero = value == 0 if zero is None else zero
    return _widened(np.where(zero, 0.0, value + _TINY))


def _widened(value: _Array) -> _Array:
    """Raised by its relative error. Minus infinity may be an overflow."""
    return np.asarray(np.maximum(value * (1 + np.copysign(_SLACK, value)), -_LARGEST))


def _hull(values: _Array, zero: _Array) -> _Array:
    low, high = np.where(zero, 0.0, _TINY - values), np.where(zero, 0.0, values + _TINY)
    return np.array([-_widened(low.max(axis=0)), _widened(high.max(axis=0))])


def _times(left: _Array, right: _Array) -> _Array:
    left, right = left[[0, 0, 1, 1]], right[[0, 1, 0, 1]]
    return _hull(left * right, (left == 0) | (right == 0))


def _sums(owners: _Array, values: _Array) -> _Array:
    """For each term, a number no less than the sum of `values` over its row."""
    error = np.bincount(owners, np.abs(values)) * (np.bincount(owners) + 2) * 2.0**-50
    return np.where(error < np.inf, _up(np.bincount(owners, values) + error), np.inf)[owners]


def _sweep(
    box: _Array,
    owners: _Array,
    coefficients: _Array,
    variables: _Array,
    powers: _Array,
    centres: _Array,
) -> _Array:
    """One round of bounds from every factor of every term, in place. The padding is in the box."""
    offsets = np.array([-_up(centres[1] - box[0, variables]), _up(box[1, variables] - centres[0])])
    extremes = np.array([*offsets, np.clip(0, *offsets)])
    raised = np.copysign(np.abs(extremes) ** powers, np.where(powers % 2, extremes, 1.0))
    ranges = _hull(raised, extremes == 0)
    others, total = list[_Array](), coefficients
    for column in range(len(variables)):
        others = [_times(other, ranges[:, column]) for other in others] + [total]
        total = _times(total, ranges[:, column])
    most = total[1]
    box[0, variables[:, _sums(owners, most) < 0]] = np.inf
    # Taking a dominant term off its row's sum would leave only rounding error.
    dominant = np.abs(most) >= 0.75 * np.bincount(owners, np.abs(most))[owners]
    dominant &= np.bincount(owners, dominant)[owners] == 1
    rest = np.where(
        dominant, _sums(owners, np.where(dominant, 0, most)), _sums(owners, most) - most
    )
    need = np.where(np.isnan(rest), -np.inf, -_up(rest))
    for column, other in enumerate(others):
        power, (low, high) = powers[column], offsets[:, column]
        right = _solve(other[1], power, need, low, high)
        left = _solve(np.where(power % 2, -other[0], other[1]), power, need, -high, -low)
        low, high = np.minimum(right[0], -left[1]), np.maximum(right[1], -left[0])
        np.fmax.at(box[0], variables[column], -_up(-low - centres[0, column]))
        np.fmin.at(box[1], variables[column], _up(high + centres[1, column]))
    return box


def _solve(slope: _Array, power: _Array, need: _Array, low: _Array, high: _Array) -> _Array:
    """The y >= 0 in [low, high] with slope * y^power >= need, or (inf, -inf) for none."""
    ratio, exact = np.abs(need / slope), need == 0
    least = -_up(-(np.maximum(-_up(-ratio, exact), 0) ** (1 / power)))
    low = np.maximum(low, np.where(need > 0, least, 0))
    high = np.fmin(high, np.where(slope < 0, _up(_up(ratio, exact) ** (1 / power)), np.inf))
    empty = (low > high) | ((need > 0) & (slope <= 0))
    return np.array([np.where(empty, np.inf, low), np.where(empty, -np.inf, high)])
