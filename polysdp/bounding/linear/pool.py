"""The rows that are known beforehand: constraints, and products of sides and constraints.

These are the bound-factor and constraint-factor products of Sherali and Adams's reformulation-
linearization. In the box's own coordinates, the first kind are the same at every node.
"""

import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from polysdp.bounding.intervals.expansion import Expansion, Monomial, divisors
from polysdp_solvers.arrays import Floats, Mask


@dataclass(frozen=True)
class PoolSettings:
    """Sizes beyond which rows cost more to look through than they give."""

    highest_degree: int = 6
    most_side_entries: int = 40_000
    most_constraint_entries: int = 20_000


class Pool:
    """`keys` has a row for each product: the constraint's number or -1, and then its sides.

    The expansion's own rows come first. A row's entries start at `starts`.
    """

    def __init__(self, expansion: Expansion, settings: PoolSettings | None = None) -> None:
        self._expansion, self._settings = expansion, settings or PoolSettings()
        self._monomials = list(expansion.column)
        self._keys: list[tuple[int, ...]] = []
        # For each part of an entry: row, column, entry of the expansion, factor, sides left out,
        # and what its mass is multiplied by.
        self._parts: list[tuple[int, ...]] = []
        self._origins: list[int] = []
        for row in range(len(expansion.constraints)):
            self._add_constraint(row, None)
        self._add_side_products()
        self._add_constraint_products()
        width = max(map(len, self._keys))
        self.keys = np.array([(*key, *[-1] * (width - len(key))) for key in self._keys], np.int32)
        parts = np.array(self._parts).T.copy()
        rows, columns, self._sources, self._factors, self._omitted, self._weights = parts
        entries, self._slots = np.unique(rows * len(self._monomials) + columns, return_inverse=True)
        self.owners, columns = np.divmod(entries, len(self._monomials))
        self.columns = columns.astype(np.int32)
        self.starts = np.searchsorted(self.owners, np.arange(len(self.keys) + 1))
        equalities = [constraint.equality for constraint in expansion.constraints]
        self.equality: Mask = np.array([*equalities, False])[self._origins]
        self.doubts = np.append(expansion.doubts, 0.0)[self._origins] * (
            1 + (self.keys[:, -1] >= 0)
        )
        del self._parts, self._keys

    def entries(
        self, values: Floats, masses: Floats, endless: Mask | None
    ) -> tuple[Floats, Floats]:
        """From those of the expansion. `endless` marks the columns that have no bounds."""
        kept = 1 if endless is None else ~endless[self._omitted]
        values = np.append(values, 1.0)[self._sources] * (self._factors * kept)
        masses = np.append(masses, 1.0)[self._sources] * (self._weights * kept)
        return np.bincount(self._slots, values), np.bincount(self._slots, masses)

    def valid(self, box: Floats) -> Mask:
        """The rows whose sides exist. The one side of a half-line counts as its lower one."""
        finite = np.isfinite(box)
        exists = np.append(np.column_stack([finite.any(axis=0), finite.all(axis=0)]), True)
        return np.asarray(exists[self.keys[:, 1:]].all(axis=1) | self.equality)

    def _add_constraint(self, row: int, side: int | None) -> None:
        expansion, own = self._expansion, len(self._keys)
        for entry in range(expansion.starts[row], expansion.starts[row + 1]):
            column = int(expansion.columns[entry])
            self._parts.append((own, column, entry, 1, 0 if side is None else side // 2 + 1, 1))
            if side is not None:
                product = expansion.column[tuple(sorted((*self._monomials[column], side // 2)))]
                self._parts.append((own, product, entry, 1 - 2 * (side % 2), 0, 1))
        self._keys.append((expansion.constraints[row].number, *(() if side is None else (side,))))
        self._origins.append(row)

    def _add_side_products(self) -> None:
        """McCormick's for each pair, and Bernstein's for the largest monomials that fit."""
        chosen: list[Monomial] = [monomial for monomial in self._monomials if len(monomial) == 2]
        for degree in range(self._settings.highest_degree, 2, -1):
            within = [m for m in self._monomials if 2 < len(m) <= degree]
            lesser = {m[:k] + m[k + 1 :] for m in within for k in range(len(m))}
            largest = [m for m in within if m not in lesser]
            sizes = (math.prod(p + 1 for p in Counter(m).values()) ** 2 for m in largest)
            if sum(sizes) <= self._settings.most_side_entries:
                chosen += largest
                break
        column = self._expansion.column
        for monomial in chosen:
            # The checker multiplies the sides out, and so adds up n terms of unit size for each.
            parts = [(Counter(a), column[a], column[b], n * n) for a, b, n in divisors(monomial)]
            powers = sorted(Counter(monomial).items())
            for uppers in itertools.product(*(range(power + 1) for _, power in powers)):
                pairs = list(zip(powers, uppers, strict=True))
                for part, place, rest, mass in parts:
                    factor = math.prod([_coefficient(p - u, u, part[v]) for (v, p), u in pairs])
                    self._parts.append((len(self._keys), place, -1, factor, rest, mass))
                sides = (2 * v + (k < u) for (v, p), u in pairs for k in range(p))
                self._keys.append((-1, *sides))
                self._origins.append(-1)

    def _add_constraint_products(self) -> None:
        """A constraint times a side, wherever that needs no new column."""
        expansion, partners = self._expansion, defaultdict[Monomial, set[int]](set)
        for monomial in self._monomials:
            for k, variable in enumerate(monomial):
                partners[monomial[:k] + monomial[k + 1 :]].add(variable)
        room, lengths = self._settings.most_constraint_entries, np.diff(expansion.starts)[:-1]
        for row in np.argsort(lengths, kind="stable").tolist():
            columns = expansion.columns[expansion.starts[row] : expansion.starts[row + 1]]
            ends = (0,) if expansion.constraints[row].equality else (0, 1)
            for variable in sorted(
                set.intersection(*(partners[self._monomials[c]] for c in columns))
            ):
                for end in ends if len(columns) > 1 else ():
                    if (room := room - 2 * len(columns)) < 0:
                        return
                    self._add_constraint(row, 2 * variable + end)


@cache
def _coefficient(lowers: int, uppers: int, power: int) -> int:
    """That of z^power in (1 + z)^lowers (1 - z)^uppers."""
    return sum(
        (-1) ** k * math.comb(uppers, k) * math.comb(lowers, power - k) for k in range(power + 1)
    )
