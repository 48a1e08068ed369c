"""The rows in use at one box, and what a sum of multiples of them proves."""

from dataclasses import dataclass

import numpy as np

from polysdp.bounding import moves
from polysdp.bounding.intervals.expansion import frame
from polysdp.bounding.linear.lifting import Lifting
from polysdp.bounding.linear.squares import Cuts
from polysdp.certificates.proof import Table
from polysdp_solvers.arrays import Floats, Integers, Mask

# A row is scaled by its largest entry, but by no less than this share of its mass. What the
# checker loses to rounding then stays below the tolerance of a solver.
_LEAST_SCALE = 1e-3
_TINY = 1e-200
# A slope within this many rounding errors of 0 gives a first bound so far out that the box is
# harder to work in than the half-line.
_CLEAR_SLOPE = 1e6


@dataclass(frozen=True, eq=False)
class Sum:
    """Multiples of rows, by column. `most` is what each term can be, and `total` their sum.

    `total` leaves out the terms that are `unbounded`, and `weight` times the level.
    """

    multipliers: Floats
    values: Floats
    errors: Floats
    most: Floats
    unbounded: Mask
    total: float
    weight: float


class Rows:
    """Each row is at least 0, or is 0, with the constant in column 0. All are of about unit size.

    `ids` gives each row's number in the pool, or -1 - k for cut k.
    """

    def __init__(self, lifting: Lifting, box: Floats) -> None:
        self.lifting, self.box, expansion, pool = lifting, box, lifting.expansion, lifting.pool
        # Variables that are gone have no bounds, but no terms either.
        box = np.where(lifting.system.root.occurring, box, 0.0)
        self.centre, self.radius = frame(box)
        self.positive = np.asarray(lifting.even)
        self.endless: Mask | None = None
        self.valid: Mask | None = None
        self.upper = np.ones(len(self.positive))
        if not (finite := np.isfinite(box)).all():
            self._find_endless(finite)
        self.lower = np.where(self.positive, 0.0, -self.upper)
        self.lower[0] = 1.0
        own, masses = expansion.about(self.centre, self.radius)
        self.pool_values, self._pool_masses = pool.entries(own, masses, self.endless)
        self.pool_scales = _scales(
            self.pool_values, self._pool_masses, pool.starts[:-1], pool.columns
        )
        self.own_values = own / self.pool_scales[expansion.owners]
        self.cuts, self._roots = lifting.separator.none, lifting.separator.none.weights
        self.ids, self.owners, self.columns = (np.zeros(0, np.int32) for _ in range(3))
        self.values, self.masses, self.scales, self.doubts = (np.zeros(0) for _ in range(4))

    def add(self, ids: Integers, cuts: Cuts) -> tuple[Integers, Integers, Floats]:
        """Append rows, of which -1 - k is cut k. Gives their starts, columns and entries."""
        pool, starts = self.lifting.pool, self.lifting.pool.starts
        columns, values, masses = pool.columns, self.pool_values, self._pool_masses
        rows, scales, doubts = ids, self.pool_scales, pool.doubts
        if len(cuts):
            roots = cuts.roots(self.centre, self.radius)
            *tables, used = self.lifting.separator.rows(cuts, roots)
            own, ends = [table[used] for table in tables], used.sum(axis=1).cumsum()
            scales = np.append(scales, _scales(own[1], own[2], np.append(0, ends[:-1]), own[0]))
            columns, values, masses = map(np.append, (columns, values, masses), own)
            rows = np.where(ids < 0, len(doubts) - 1 - ids, ids)
            starts = np.append(starts, starts[-1] + ends)
            ids = np.where(ids < 0, ids - len(self.cuts), ids)
            doubts = np.append(doubts, np.zeros(len(cuts)))
            self.cuts, self._roots = self.cuts + cuts, np.concatenate([self._roots, roots])
        lengths = starts[rows + 1] - starts[rows]
        firsts, owners = lengths.cumsum() - lengths, np.arange(len(rows)).repeat(lengths)
        entries, scales = np.arange(len(owners)) + (starts[rows] - firsts)[owners], scales[rows]
        columns, values = columns[entries], values[entries] / scales[owners]
        self.owners = np.concatenate([self.owners, owners + len(self.ids)])
        self.ids, self.scales = (
            np.concatenate([self.ids, ids]),
            np.concatenate([self.scales, scales]),
        )
        self.columns = np.concatenate([self.columns, columns])
        self.values = np.concatenate([self.values, values])
        self.masses = np.concatenate([self.masses, masses[entries] / scales[owners]])
        self.doubts = np.concatenate([self.doubts, doubts[rows] / scales])
        return firsts.astype(np.int32), columns, values

    def equality(self, ids: Integers) -> Mask:
        """Which of these rows are equalities."""
        return np.asarray(self.lifting.pool.equality[np.maximum(ids, 0)] & (ids >= 0))

    def combine(self, multipliers: Floats) -> Sum:
        """The sum with these multipliers, once those of the wrong sign or of no size are 0."""
        sizes = np.where(self.equality(self.ids), np.abs(multipliers), multipliers)
        multipliers = np.where(sizes > 1e-14 * sizes.max(), multipliers, 0.0)
        spread, count = multipliers[self.owners], len(self.upper)
        margin = self.lifting.expansion.margin(int(np.count_nonzero(multipliers)))
        values = np.bincount(self.columns, spread * self.values, count)
        errors = np.bincount(self.columns, np.abs(spread) * self.masses, count) * margin
        errors[0] += np.abs(multipliers) @ self.doubts + _TINY
        if self.endless is not None:
            mixed = self._mixed
            errors += np.bincount(self._bare, (np.abs(values) + errors)[mixed], count) * (
                1 + margin
            )
            values[mixed] = errors[mixed] = 0
        most = np.where(self.positive, values, np.abs(values)) + errors
        np.maximum(most[1:], 0, out=most[1:])
        unbounded = (most > 0) & (self.upper > 1)
        most[unbounded] = 0
        total = float(most.sum() + np.abs(most).sum() * (margin + 1e-15 * count))
        weight = multipliers[self.lifting.objective] / self.scales[self.lifting.objective]
        return Sum(multipliers, values, errors, most, unbounded, total, float(weight))

    def bound(self, found: Sum) -> float:
        """The highest level at which the sum shows the box to be empty."""
        if found.unbounded.any() or not np.isfinite(found.total):
            return -np.inf
        if not found.weight:
            return np.inf if found.total < 0 else -np.inf
        level = -found.total / found.weight
        return level - abs(level) * self.lifting.expansion.margin(len(self.upper))

    def implied(self, found: Sum, level: float) -> Floats:
        """The box that the sum leaves. Each linear term must make up for all the others."""
        own, added = slice(1, len(self.centre) + 1), found.weight and found.weight * level
        total = found.total + added + abs(added) * self.lifting.expansion.margin(len(self.upper))
        rest, slopes, errors = total - found.most[own], found.values[own], found.errors[own]
        least = errors * np.where(self.upper[own] > 1, _CLEAR_SLOPE, 4)
        usable = (found.unbounded[own] == found.unbounded.sum()) & (np.abs(slopes) > least)
        step = -rest / (slopes - np.sign(slopes) * np.sign(rest) * errors) * self.radius
        ends, rising = self.centre + step, (slopes > 0) == (self.radius > 0)
        room = 1e-13 * (np.abs(self.centre) + np.abs(step)) + 1e-30
        usable &= (np.abs(ends) < 1e15) & (self.radius != 0)
        lower = np.where(usable & rising, ends - room, -np.inf)
        return np.array([lower, np.where(usable & ~rising, ends + room, np.inf)])

    def reason(self, found: Sum) -> dict[str, Table]:
        """The sum as the checker reads it."""
        used = np.flatnonzero(found.multipliers)
        ids, multipliers = self.ids[used], found.multipliers[used] / self.scales[used]
        tables = {
            "products": moves.table(multipliers[ids >= 0], self.lifting.pool.keys[ids[ids >= 0]])
        }
        if len(chosen := -1 - ids[ids < 0]):
            cuts, multipliers = self.cuts[chosen], multipliers[ids < 0]
            roots = self._roots[chosen] * (np.sqrt(multipliers) * ~cuts.gap)[:, None]
            numbers, places = np.nonzero(roots)
            tables["squares"] = moves.table(
                roots[numbers, places], numbers, cuts.variables[numbers, places]
            )
            if (gap := cuts.gap).any():
                ends = (-cuts.weights[gap, 0] - 0.5).astype(int)
                tables["gaps"] = moves.table(multipliers[gap], cuts.variables[gap, 1], ends)
        return tables

    def _find_endless(self, finite: Mask) -> None:
        expansion, kinds = self.lifting.expansion, np.append(2 - finite.sum(axis=0), 0)
        own = kinds[expansion.monomials]
        self.endless, self.valid = own.any(axis=1), self.lifting.pool.valid(self.box)
        self.positive = np.asarray(((expansion.odd < 0) | (kinds[expansion.odd] == 1)).all(axis=1))
        self.upper[self.endless] = np.inf
        # Beside a factor without bounds, the bounded ones only put its coefficient in doubt.
        self._mixed = np.flatnonzero(
            self.endless & ((own == 0) & (expansion.monomials >= 0)).any(axis=1)
        )
        bare = np.where(own, expansion.monomials, -1)[self._mixed].tolist()
        self._bare = np.array([expansion.column[tuple(v for v in m if v >= 0)] for m in bare], int)


def _scales(values: Floats, masses: Floats, starts: Integers, columns: Integers) -> Floats:
    largest = np.maximum.reduceat(np.abs(values) * (columns > 0), starts)
    scales = np.maximum(largest, _LEAST_SCALE * np.add.reduceat(masses, starts))
    return np.where(scales > 1e-100, scales, 1.0)
