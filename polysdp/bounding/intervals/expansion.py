"""A system about the centre of a box, in coordinates z with x = centre + radius * z."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from polysdp.bounding.intervals.system import Constraint, System
from polysdp_relaxations.monomials import table_of
from polysdp_solvers.arrays import Floats, Sparse

Monomial = tuple[int, ...]
EPSILON = 2.0**-52


def frame(boxes: Floats) -> tuple[Floats, Floats]:
    """The centre and radius that the checker takes: z is in [-1, 1], at least 0, or x itself."""
    lower, upper = boxes
    centre = lower / 2 + upper / 2
    radius = np.maximum(centre - lower, upper - centre) * (1 + 4 * EPSILON)
    if not (bounded := np.isfinite(centre)).all():
        low, high = np.isfinite(boxes)
        centre = np.where(bounded, centre, np.where(low, lower, np.where(high, upper, 0.0)))
        radius = np.where(bounded, radius, np.where(high, -1.0, 1.0))
    return centre, radius


def divisors(monomial: Monomial) -> Iterator[tuple[Monomial, Monomial, int]]:
    """Each divisor, what is left, and their binomial coefficient."""
    powers = sorted(Counter(monomial).items())
    for taken in itertools.product(*(range(power + 1) for _, power in powers)):
        part, rest, times = tuple[int, ...](), tuple[int, ...](), 1
        for (variable, power), k in zip(powers, taken, strict=True):
            part, rest = part + (variable,) * k, rest + (variable,) * (power - k)
            times *= math.comb(power, k)
        yield part, rest, times


def expanded_terms(rows: Any) -> float:
    """How many divisors these monomials have in all."""
    counts, run = np.ones(len(rows)), np.zeros(len(rows))
    for before, column in zip([-1, *rows.T], rows.T, strict=False):
        run = np.where(column == before, run + 1, 1)
        counts *= np.where(column >= 0, (run + 1) / run, 1)
    return float(counts.sum())


class Expansion:
    """The constraints as rows of a sparse matrix, with a column for each divisor of a monomial.

    Column 0 is the constant, which every row has first, and the variables come next.
    """

    def __init__(
        self, system: System, constraints: list[Constraint], extra: Iterable[Monomial] = ()
    ) -> None:
        self.constraints, self.count = constraints, system.count
        self.column: dict[Monomial, int] = {(): 0} | {(v,): v + 1 for v in range(system.count)}
        entries: list[list[tuple[int, float]]] = []
        columns, lengths = list[int](), list[int]()
        for constraint in constraints:
            found: dict[int, list[tuple[int, float]]] = {0: [(0, 0.0)]}
            for monomial, value in constraint.polynomial.floats().items():
                for part, rest, times in divisors(monomial):
                    found.setdefault(self._place(part), []).append(
                        (self._place(rest), value * times)
                    )
            entries += found.values()
            columns += found
            lengths.append(len(found))
        for monomial in extra:
            self._place(monomial)
        self.monomials = table_of(self.column).astype(int)
        width: int = self.monomials.shape[1]
        self.columns, self.starts = np.array(columns), np.cumsum([0, *lengths])
        self.owners = np.arange(len(lengths)).repeat(lengths)
        self.doubts = np.array([constraint.doubt for constraint in constraints])
        rests, coefficients = zip(*itertools.chain(*entries), strict=True)
        parts = np.array(coefficients), np.array(rests), np.cumsum([0, *map(len, entries)])
        shape = len(entries), len(self.column)
        # Each entry, from the monomials of the centre.
        self._shift = sparse.csr_array(parts, shape)
        self._shift_masses = sparse.csr_array((np.abs(parts[0]), *parts[1:]), shape)
        self.size, self._depth = len(rests), max(map(len, entries)) + 2 * width + 40
        # The variables of odd power in each monomial, padded.
        odd = [[v for v, power in Counter(m).items() if power % 2] for m in self.column]
        self.odd = np.array([[-1] * (width - len(m)) + m for m in odd])

    def margin(self, terms: int = 0) -> float:
        """Of its mass, more than the checker takes for the error of a sum of so many rows."""
        return 5 * EPSILON * (self._depth + 2 * terms)

    def at(self, points: Floats) -> Floats:
        """Each monomial at a point, or at the points in the columns of a table."""
        padded = np.concatenate([points, np.ones((1, *points.shape[1:]))])
        values = padded[self.monomials[:, 0]]
        for column in self.monomials.T[1:]:
            values *= padded[column]
        return np.asarray(values)

    def values(self, points: Floats) -> tuple[Floats, Floats]:
        """Each constraint at the points in the columns of a table, and its mass there."""
        monomials = self.at(points)
        return self._plain @ monomials, abs(self._plain) @ np.abs(monomials)

    @cached_property
    def _plain(self) -> Sparse:
        values = self.about(np.zeros(self.count), np.ones(self.count))[0]
        shape = len(self.constraints), len(self.column)
        return sparse.csr_array((values, (self.owners, self.columns)), shape)

    def about(self, centre: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """The entries of the matrix, and their masses: what they would be if nothing cancelled."""
        monomials, scales = self.at(centre), self.at(radius)[self.columns]
        masses = self._shift_masses @ np.abs(monomials)
        return self._shift @ monomials * scales, masses * np.abs(scales)

    def _place(self, monomial: Monomial) -> int:
        return self.column.setdefault(monomial, len(self.column))
