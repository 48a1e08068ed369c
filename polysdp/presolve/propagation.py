"""Interval propagation: each term must make up for the most that the rest of its row can give.

The checker repeats this reasoning with its own code and strict rounding. Here plain floats do,
with a margin far wider than the checker's, so that it can confirm whatever is found.
"""

from typing import Any

import numpy as np

from polysdp.modelling.model import Model
from polysdp.presolve.rows import Factor, Row
from polysdp.presolve.settings import PropagationSettings
from polysdp.presolve.shapes import binaries
from polysdp_solvers.arrays import Floats, Integers, Mask

# Variable -1 is the number 1.
_ONE: Factor = (-1, 1, 0.0)
_NONE, _OUTWARD = np.zeros(0, int), np.array([[1.0], [-1.0]])


class Domains:
    """Which variables are discrete. A box is an array of its lower ends above its upper ones."""

    def __init__(self, model: Model) -> None:
        self.two_valued, self.count = binaries(model), len(model.names)
        self.discrete: Mask = np.isin(np.arange(self.count), [*self.two_valued, *model.integers])
        self.signs = np.array([v for v, least in self.two_valued.items() if least < 0], int)
        self._whole = np.flatnonzero(self.discrete)

    def snap(self, boxes: Floats) -> Floats:
        """Shrink to the values that discrete variables can take, in place."""
        if len(whole := self._whole):
            lower, upper = boxes[0].T, boxes[1].T
            lower[whole], upper[whole] = np.ceil(lower[whole]), np.floor(upper[whole])
            if len(signs := self.signs):
                lower[signs] += lower[signs] == 0
                upper[signs] -= upper[signs] == 0
        return boxes


class Propagator:
    """Rows "sum of terms >= 0". `size` is their number of terms."""

    def __init__(self, rows: list[Row], domains: Domains, settings: PropagationSettings) -> None:
        self._domains, self._settings = domains, settings
        # Each row ends in a constant 0, whose place the level takes in the last one.
        lows, highs, owned = zip(*(t for row in rows for t in (*row, (0.0, 0.0, ()))), strict=True)
        lengths, self.size = np.array([len(row) + 1 for row in rows]), len(owned)
        self._margins = settings.margin + lengths * 2.0**-48
        self._starts = lengths.cumsum() - lengths
        self._owners = np.arange(len(rows)).repeat(lengths)
        self._values = np.array([lows, highs])
        self._uncertain = np.flatnonzero(self._values[0] != self._values[1])
        factors, monomials = {_ONE: 0}, dict[tuple[Factor, ...], int]()
        self._places = np.array([monomials.setdefault(own, len(monomials)) for own in owned])
        width = max(1, *map(len, monomials))
        padded = (f for own in monomials for f in (*own, *[_ONE] * (width - len(own))))
        self._factors = np.reshape(
            [factors.setdefault(f, len(factors)) for f in padded], (-1, width)
        ).T
        self._variables, self._powers, self._centres = map(np.array, zip(*factors, strict=True))
        self._raised = np.flatnonzero(self._powers > 1)
        self._odd = self._powers[self._raised, None] % 2 == 1
        self._products = np.flatnonzero(self._factors[1:].any(axis=0))
        # Which of a monomial's two ends makes the term largest.
        self._best = self._places + len(monomials) * (self._values[1] > 0)
        self._worst = self._places + len(monomials) * (self._values[1] <= 0)
        # A term is looked at once it loses this share of its range. Integers gain from any loss.
        whole = np.append(domains.discrete, False)[self._variables][self._factors].any(axis=0)
        degrees = (self._powers * (self._variables >= 0))[self._factors].sum(axis=0)
        self._shares = (~whole * settings.least_gain ** np.maximum(degrees, 1))[self._places, None]

    def sweep(self, boxes: Floats, level: float = 0.0) -> tuple[Floats, Integers, Integers]:
        """One round on boxes of shape (2, variables, boxes), with `level` added to the last row.

        It gives the new boxes, and for each change the row that made it and the box's number.
        """
        spans, ranges = self._ranges(boxes)
        need, cutting, violated = self._needs(ranges, level)
        after, rows, users = boxes.copy(), _NONE, _NONE
        if violated.any():
            users = np.flatnonzero(violated.any(axis=0))
            rows, cutting[:, users] = violated[:, users].argmax(axis=0), False
            after[0, 0, users], after[1, 0, users] = np.inf, -np.inf
        terms, owners = cutting.nonzero()
        if len(terms):
            reasons = self._cut(spans, ranges, terms, owners, need[terms, owners], boxes, after)
            rows, users = np.append(rows, reasons[0]), np.append(users, reasons[1])
        return after, rows, users

    @np.errstate(all="ignore")
    def shrink(self, box: Floats, rounds: int) -> Floats:
        """Sweep one box until it is empty or stays as it is, or for so many rounds."""
        for _ in range(rounds):
            if (box[0] > box[1]).any() or not len((swept := self.sweep(box[:, :, None]))[1]):
                break
            box = swept[0][:, :, 0]
        return box

    def _ranges(self, boxes: Floats) -> tuple[Floats, Floats]:
        """The ends of each factor before and after its power is taken."""
        spans = boxes.take(self._variables, 1) - self._centres[:, None]
        spans[:, 0] = 1.0
        if not len(raised := self._raised):
            return spans, spans
        ranges, powers = spans.copy(), self._powers[raised, None]
        low, high = spans.take(raised, 1)
        near, far = np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
        ends = np.where(self._odd, spans.take(raised, 1), [near, far])
        ranges[:, raised] = np.copysign(np.abs(ends) ** powers, ends)
        return spans, ranges

    def _needs(self, ranges: Floats, level: float) -> tuple[Floats, Any, Any]:
        """What each term must be at least, which that says much of, and which rows cannot hold."""
        monomials, products = ranges.take(self._factors[0], 1), self._products
        for column in self._factors[1:, products]:
            monomials[:, products] = _times(monomials.take(products, 1), ranges.take(column, 1))
        ends, values = monomials.reshape(-1, ranges.shape[2]), self._values[1, :, None]
        most, least = ends.take(self._best, 0) * values, ends.take(self._worst, 0) * values
        if len(terms := self._uncertain):
            own = monomials.take(self._places[terms], 1)
            least[terms], most[terms] = _times(self._values[:, terms, None], own)
        most[-1] = least[-1] = level
        endless = most == np.inf
        most[endless] = 0
        parts = np.array([most, np.abs(most), endless, most != 0])
        total, mass, infinite, count = np.add.reduceat(parts, self._starts, 1)
        total += mass * self._margins[:, None]
        # Where the other terms are all 0, so is their rounding error. Complementarity needs that.
        alone, owners = count.take(self._owners, 0) <= parts[3], self._owners
        need = np.where(alone, 0.0, most - total.take(owners, 0))
        cutting = (need > least) & ~(need - least < self._shares * (most - least))
        violated = (total < -self._settings.smallest) & (infinite == 0)
        return need, cutting & (infinite.take(owners, 0) <= endless), violated

    def _cut(
        self,
        spans: Floats,
        ranges: Floats,
        terms: Integers,
        owners: Integers,
        need: Floats,
        boxes: Floats,
        after: Floats,
    ) -> tuple[Integers, Integers]:
        """Apply what these terms of these boxes say of their factors. Gives the rows that did."""
        table, settings = self._factors[:, self._places[terms]], self._settings
        margin = settings.margin
        columns, kept = np.nonzero(table)
        table, terms, owners, need = table[:, kept], terms[kept], owners[kept], need[kept]
        factors, others = table[columns, np.arange(len(kept))], self._values[:, terms]
        table[columns, np.arange(len(kept))] = 0
        for column in table:
            if column.any():
                others = _times(others, ranges[:, column, owners])
        powers, (low, high) = self._powers[factors], spans[:, factors, owners]
        # The part y >= 0 of the factor, and the mirror image of the part y <= 0.
        slopes = np.array([others[1], np.where(powers % 2, -others[0], others[1])])
        root = np.abs(need / slopes) ** (1 / powers)
        first = np.fmax(np.maximum([low, -high], 0), np.where(need > 0, root * (1 - margin), 0))
        last = np.fmin([high, -low], np.where(slopes < 0, root * (1 + margin), np.inf))
        crossed = first - last > margin * (first + abs(self._centres[factors]))
        none = crossed | ((need > 0) & (slopes <= 0))
        first[none], last[none] = np.inf, -np.inf
        # From here on an upper end is negated, so that larger is tighter for both.
        centres, variables = self._centres[factors] * _OUTWARD, self._variables[factors]
        ends = np.minimum(first, -last[::-1])
        ends = np.where(np.isinf(ends), ends, ends + centres - margin * (abs(ends) + abs(centres)))
        ends[(ends != 0) & (abs(ends) < settings.smallest)] = -settings.smallest
        whole, old = self._domains.discrete[variables], boxes[:, variables, owners] * _OUTWARD
        width = -old.sum(axis=0)
        gain = np.where(whole, 0, settings.least_gain * np.where(width < np.inf, width, abs(ends)))
        useful = (ends - old > gain) & (abs(ends) < settings.largest)
        useful &= whole | (width > settings.narrowest * abs(ends))
        sides, kept = np.nonzero(useful | (ends == np.inf) | (ends + old[::-1] > 0))
        ends, place = ends[sides, kept], (sides, variables[kept], owners[kept])
        after[1] *= -1
        np.maximum.at(after, place, ends)
        kept = kept[after[place] == ends]
        after[1] *= -1
        self._domains.snap(after.transpose(0, 2, 1))
        return self._owners[terms[kept]], owners[kept]


def _times(left: Floats, right: Floats) -> Floats:
    """The product of intervals. 0 times infinity is 0."""
    corners = (left[:, None] * right).reshape(4, *left.shape[1:])
    corners[np.isnan(corners)] = 0
    return np.array([corners.min(axis=0), corners.max(axis=0)])
