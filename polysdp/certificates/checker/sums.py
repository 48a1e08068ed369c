"""What is left of each of many boxes, given for each a sum that is not negative at any solution.

The sum is expanded in coordinates z with x = centre + radius * z. A bounded variable has z in
[-1, 1], one with a single end has z >= 0, and one with none has z = x.

Each number carries a *mass*: the same expression with every operand replaced by its absolute value.
If no operand passes through more than n roundings, the error is at most n * EPSILON * mass
(Higham, Accuracy and Stability of Numerical Algorithms, chapter 3; EPSILON has a factor of 2 to
spare, which pays for rounding the masses). A product of nonzero masses is raised by TINY, which
covers underflow, so a mass of 0 marks an exact 0. The same code runs on rationals, with no error.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polysdp.certificates.checker.algebra import (
    MOST_TERMS,
    Array,
    Polynomial,
    float_below,
    fraction,
    group,
    rationals,
    require,
    sort_factors,
    stack,
)
from polysdp.certificates.checker.residual import EPSILON, TINY, reduced
from polysdp.certificates.proof import Table


class _Terms(NamedTuple):
    """The box and the monomial in z of each term. `numbers` holds values and, below, masses."""

    boxes: Array
    rows: Array
    numbers: Array


class _Shift(NamedTuple):
    """A polynomial about a centre, by the binomial theorem.

    Monomial `rows[m]` of radius * z has the sum, from `starts[m]` on, of coefficients times
    monomials `rests` of the centre. These index `rows`, which holds all divisors.
    """

    rows: Array
    starts: Array
    rests: Array
    coefficients: Array


class Summer:
    """The first `equalities` of the constraints are 0 at a solution, and the rest not negative."""

    def __init__(
        self, constraints: Sequence[Polynomial], equalities: int, exact: bool, spare: bool
    ) -> None:
        self._constraints, self._equalities = constraints, equalities
        self._exact, self._epsilon = exact, 0 if exact else EPSILON * (1 + spare)
        self._shifts: dict[int, _Shift] = {}
        self._depth = 0

    def __call__(
        self, lower: Array, upper: Array, products: Table, squares: Table, gaps: Table
    ) -> tuple[Array, Array]:
        """The new ends of the boxes, which are in rows. An empty one gets ends that cross."""
        low, high = np.isfinite(lower), np.isfinite(upper)
        bounded = low & high
        centre = np.where(
            bounded, lower / 2 + upper / 2, np.where(low, lower, np.where(high, upper, 0))
        )
        reach = np.maximum(centre - lower, upper - centre) * (1 + 4 * EPSILON)
        radius = np.where(bounded, reach, np.where(high, -1.0, 1.0))
        require(np.isfinite(radius).all(), "a box is too large")
        # Column -1 is the padding, which is 1. A kind is 0 if bounded, 1 if z >= 0, 2 if free.
        centre, radius, kinds = (
            np.pad(table, ((0, 0), (0, 1)), constant_values=1)
            for table in (centre, radius, 2 - low.astype(np.int8) - high)
        )
        kinds[:, -1] = 0
        pieces = [*self._products(centre, radius, kinds, products), *self._squares(squares)]
        pieces += self._gaps(centre, radius, gaps)
        lower, upper = lower.copy(), upper.copy()
        if pieces and len((terms := _joined(pieces)).boxes):
            # A term is rounded in a shift or in a square, and then at most this often.
            firsts = np.diff(squares.keys[:, :2], axis=0, prepend=-1).any(axis=1)
            depths = self._depth + np.bincount(squares.keys[firsts, 0], minlength=len(lower)) + 8
            self._deduce(terms, depths, centre, radius, kinds, lower, upper)
        return lower, upper

    def _numbers(self, values: Any) -> Array:
        """Inputs, with their masses."""
        if self._exact:
            return np.array([rationals(values), abs(rationals(values))])
        return np.array([values, np.where(values == 0, 0, np.abs(values) + TINY)], float)

    def _times(self, left: Array, right: Array) -> Array:
        product = left * right
        if not self._exact:
            product[1] += TINY * ((left[1] > 0) & (right[1] > 0))
        return np.asarray(product)

    def _monomials(self, points: Array, boxes: Array, rows: Array) -> Array:
        """Each monomial at the point of each box."""
        used, places = np.unique(np.c_[rows, np.full(len(rows), -1)], return_inverse=True)
        numbers, places = self._numbers(points[boxes[:, None], used]), places.reshape(len(rows), -1)
        total = numbers.take(places[:, 0], axis=2)
        for column in places.T[1:-1]:
            total = self._times(total, numbers.take(column, axis=2))
        return total

    def _products(self, centre: Array, radius: Array, kinds: Array, table: Table) -> list[_Terms]:
        boxes, constraints, sides = table.keys[:, 0], table.keys[:, 1], table.keys[:, 2:]
        own = kinds[boxes[:, None], sides // 2]
        signed = (table.values >= 0) & ((own == 0) | ((own == 1) & (sides % 2 == 0))).all(axis=1)
        free = (constraints >= 0) & (constraints < self._equalities)
        require((signed | free).all(), "a product can be negative")
        # A side is 1 + z or 1 - z for a bounded variable, and otherwise z or -z.
        products, rows, signs = np.arange(len(boxes)), sides[:, :0], np.ones(len(boxes), int)
        for column in range(sides.shape[1]):
            side = sides[products, column]
            ones, slopes = own[products, column] == 0, side >= 0
            rows = np.r_[np.c_[rows, np.full(len(rows), -1)][ones], np.c_[rows, side // 2][slopes]]
            signs = np.r_[signs[ones], (signs * (1 - 2 * (side % 2)))[slopes]]
            products = np.r_[products[ones], products[slopes]]
        numbers, pieces = self._numbers(table.values[products] * signs), []
        order = np.argsort(constraints[products], kind="stable")
        used, starts = np.unique(constraints[products[order]], return_index=True)
        for constraint, chosen in zip(used.tolist(), np.split(order, starts[1:]), strict=False):
            terms = _Terms(boxes[products[chosen]], rows[chosen], numbers[:, chosen])
            pieces.append(
                terms if constraint < 0 else self._multiple(terms, constraint, centre, radius)
            )
        return pieces

    def _multiple(self, terms: _Terms, constraint: int, centre: Array, radius: Array) -> _Terms:
        """The terms times a constraint."""
        if constraint not in self._shifts:
            self._shifts[constraint] = _shift(self._constraints[constraint], self._exact)
        rows, starts, rests, coefficients = self._shifts[constraint]
        self._depth = max(self._depth, np.diff(starts, append=len(rests)).max() + 2 * rows.shape[1])
        require(len(terms.boxes) * len(rests) <= MOST_TERMS, "a sum is too large to expand")
        boxes, places = np.unique(terms.boxes, return_inverse=True)
        at_centre = self._monomials(centre, boxes, rows).take(rests, axis=2)
        sums = np.add.reduceat(
            self._times(at_centre, self._numbers(coefficients)[:, None]), starts, 2
        )
        shifted = self._times(sums, self._monomials(radius, boxes, rows)).take(places, axis=1)
        numbers = self._times(shifted, terms.numbers[:, :, None])
        left, right = numbers[1].astype(bool).nonzero()
        return _Terms(
            terms.boxes[left], np.c_[terms.rows[left], rows[right]], numbers[:, left, right]
        )

    def _squares(self, table: Table) -> list[_Terms]:
        (boxes, starts), pieces = np.unique(table.keys[:, 0], return_index=True), []
        # Products of two such numbers do not underflow.
        values = self._numbers(np.where(np.abs(table.values) > 2.0**-400, table.values, 0.0))[0]
        for box, own in zip(boxes, np.split(np.arange(len(values)), starts[1:]), strict=False):
            (numbers, rows), (variables, columns) = (
                np.unique(table.keys[own, k], return_inverse=True) for k in (1, 2)
            )
            require(
                len(variables) * max(len(numbers), len(variables)) <= MOST_TERMS,
                "squares are too large",
            )
            roots = np.zeros((len(numbers), len(variables)), values.dtype)
            roots[rows, columns] = values[own]
            gram = np.array([roots.T @ roots, abs(roots.T) @ abs(roots)])
            left, right = np.triu(gram[1].astype(bool)).nonzero()
            doubled = gram[:, left, right] * (1 + (left < right))
            pieces.append(
                _Terms(np.full(len(left), box), np.c_[variables[left], variables[right]], doubled)
            )
        return pieces

    def _gaps(self, centre: Array, radius: Array, table: Table) -> list[_Terms]:
        require((table.values >= 0).all(), "a gap has a negative multiplier")
        (boxes, variables, k), pieces = table.keys.T, []
        middle = self._numbers(centre[boxes, variables])[0]
        slope = self._numbers(radius[boxes, variables]), variables
        left, right = (
            ((self._numbers(middle - (k + step)), np.full(len(k), -1)), slope) for step in (0, 1)
        )
        for (a, first), (b, second) in itertools.product(left, right):
            numbers = self._times(self._times(a, b), self._numbers(table.values))
            pieces.append(_Terms(boxes, np.c_[first, second], numbers))
        return pieces

    def _deduce(
        self,
        terms: _Terms,
        depths: Array,
        centre: Array,
        radius: Array,
        kinds: Array,
        lower: Array,
        upper: Array,
    ) -> None:
        """Each linear term must make up for the most that the other terms can be."""
        order, starts = group(np.c_[terms.boxes, terms.rows])
        boxes, rows = terms.boxes[order[starts]], terms.rows[order[starts]]
        values, masses = np.add.reduceat(terms.numbers.take(order, axis=1), starts, axis=1)
        require(self._exact or np.isfinite(2 * masses).all(), "a sum overflows")
        errors = masses * (self._epsilon * (np.diff(starts, append=len(order)) + depths[boxes]))
        if (mixed := (own := kinds[boxes[:, None], rows]).any(axis=1)).any():
            # Beside a factor without bounds, the bounded ones only put its coefficient in doubt.
            mixed &= ((own == 0) & (rows >= 0)).any(axis=1)
            errors[mixed] += abs(values[mixed])
            values[mixed], rows[mixed] = 0, np.sort(np.where(own, rows, -1)[mixed], axis=1)
            order, starts = group(np.c_[boxes, rows])
            boxes, rows = boxes[order[starts]], rows[order[starts]]
            values, errors = (np.add.reduceat(part[order], starts) for part in (values, errors))
            errors *= 1 + self._epsilon * (np.diff(starts, append=len(order)) + 2)
        odd = reduced(rows.copy(), np.full(kinds.shape[1], -1))
        positive = ((odd < 0) | (kinds[boxes[:, None], odd] == 1)).all(axis=1)
        most, degrees = np.where(positive, values, abs(values)) + errors, (rows >= 0).sum(axis=1)
        endless = kinds[boxes[:, None], rows].any(axis=1) & (most > 0)
        most[endless | ((degrees > 0) & (most < 0))] = 0
        _, firsts, places, counts = np.unique(boxes, True, True, True)
        total = np.add.reduceat(most, firsts)
        total = (total + np.add.reduceat(abs(most), firsts) * (self._epsilon * (counts + 4)))[
            places
        ]
        others = np.bincount(places, endless)[places] - endless
        linear = (degrees == 1) & (others == 0) & (abs(values) > 2 * errors)
        box, variable, slope = boxes[linear], rows[linear, -1], values[linear]
        rest, error = (total - most)[linear], errors[linear]
        middle, scale = (self._numbers(table[box, variable])[0] for table in (centre, radius))
        move = -rest / np.where((rest > 0) == (slope > 0), slope - error, slope + error) * scale
        rising = (slope > 0) == (scale > 0)
        ends = np.where(rising, 1, -1) * (middle + move)
        if self._exact:
            ends = np.array([float_below(fraction(end)) for end in ends], float)
        else:
            ends -= 4 * EPSILON * (abs(middle) + abs(move)) + TINY * (1 + abs(scale))
        # An overflow gives NaN or minus infinity, and so no bound.
        np.fmax.at(lower, (box[rising], variable[rising]), ends[rising])
        np.fmin.at(upper, (box[~rising], variable[~rising]), -ends[~rising])
        lower[boxes[(others + endless == 0) & (total < 0)]] = math.inf


def _joined(pieces: list[_Terms]) -> _Terms:
    """Without the terms that are exactly 0, and with each monomial in order."""
    rows = stack([*(piece.rows for piece in pieces), np.zeros((0, 1), int)])
    numbers = np.concatenate([piece.numbers for piece in pieces], axis=1)
    kept = numbers[1].astype(bool)
    boxes = np.concatenate([piece.boxes for piece in pieces])[kept]
    rows = sort_factors(rows.T.astype(np.int32)[:, kept].T)
    rows = rows[:, -max(int((rows >= 0).any(axis=0).sum()), 1) :]
    return _Terms(boxes, rows, numbers[:, kept])


def _shift(polynomial: Polynomial, exact: bool) -> _Shift:
    found: dict[tuple[int, ...], list[tuple[tuple[int, ...], Any]]] = {(): [((), 0)]}
    size = 0
    for row, value in zip(polynomial.rows.tolist(), polynomial.values, strict=True):
        powers = sorted(Counter(v for v in row if v >= 0).items())
        size += math.prod(power + 1 for _, power in powers)
        require(size <= MOST_TERMS // 50, "a constraint is too large to expand about a centre")
        for taken in itertools.product(*(range(power + 1) for _, power in powers)):
            part, rest, times = tuple[int, ...](), tuple[int, ...](), 1
            for (variable, power), k in zip(powers, taken, strict=True):
                part, rest = part + (variable,) * k, rest + (variable,) * (power - k)
                times *= math.comb(power, k)
            found.setdefault(part, []).append((rest, value * times))
    width, places = max(map(len, found)), {part: k for k, part in enumerate(found)}
    rows = np.array([(-1,) * (width - len(part)) + part for part in found], int)
    rests, values = zip(*itertools.chain(*found.values()), strict=True)
    coefficients = rationals(np.array(values, object))
    if not exact:
        coefficients = np.array([int(value.p) / int(value.q) for value in coefficients])
        require((abs(coefficients[1:]) > TINY).all(), "a coefficient underflows")
    starts = np.cumsum([0, *map(len, found.values())])[:-1]
    return _Shift(rows, starts, np.array([places[rest] for rest in rests]), coefficients)
