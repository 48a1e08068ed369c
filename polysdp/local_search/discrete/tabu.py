"""Tabu search when every variable is discrete, for any degree and any constraints."""

import math

import numpy as np
import scipy.sparse as sparse

from polysdp.local_search.continuous.general import best_first
from polysdp.local_search.derivatives import TermSums
from polysdp.local_search.landscape import Landscape
from polysdp.local_search.starts import random_starts, typical_sizes
from polysdp_solvers.arrays import Floats

_WORK = 2e7


class TabuSearch:
    """Moves one variable to a neighbouring value at each step, in many runs at once.

    Violations are priced by weights that rise while a constraint is violated and fall while all
    hold, so that a run crosses infeasible ground, as it must to keep an equality.
    """

    def __init__(self, landscape: Landscape) -> None:
        self._landscape, table = landscape, landscape.program.polynomials
        count = landscape.problem.variable_count
        # Each polynomial is a sum of x_j ** power * (a factor free of x_j), for each j in it.
        monomials = table.monomials
        terms, positions = np.nonzero(np.diff(monomials, axis=1, prepend=-1))
        variables = monomials[terms, positions]
        same = monomials[terms] == variables[:, None]
        rest = np.sort(np.where(same, -1, monomials[terms]), axis=1)
        span = monomials.shape[1] + 1
        keys = (table.owners[terms] * count + variables) * span + same.sum(axis=1)
        self._factors = TermSums.of(rest, table.coefficients[terms], keys)
        pairs, self._powers = np.divmod(self._factors.keys, span)
        self._moved = pairs % count
        self._firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
        self._owners, columns = np.divmod(pairs[self._firsts], count)
        every = np.arange(len(columns))
        self._collect = sparse.csr_array((every * 0 + 1.0, (columns, every)), (count, len(every)))
        varying = (monomials >= 0).any(axis=1)
        totals = np.bincount(table.owners, abs(table.coefficients) * varying, table.count)
        self._units = np.where(totals > 0, totals, 1) / np.maximum(
            np.bincount(self._owners, minlength=table.count), 1
        )
        self._cost = rest.size + len(terms) + 10 * len(every) + 10 * count

    def explore(self, effort: float) -> Floats:
        """Search from random points."""
        landscape = self._landscape
        steps = min(4 * landscape.problem.variable_count + 20, 2000)
        batch = math.ceil(effort * np.clip(_WORK / (self._cost * steps), 2, 48))
        return self._run(random_starts(landscape, batch, typical_sizes(landscape)), steps)

    def refine(self, starts: Floats) -> Floats:
        """Search from the nearest discrete points."""
        return self._run(starts, min(2 * starts.shape[1] + 6, 1000))

    def _run(self, starts: Floats, steps: int) -> Floats:
        landscape = self._landscape
        x = landscape.round(starts)
        (batch, count), rows = x.shape, np.arange(len(x))
        best, records = x.copy(), np.full(batch, np.inf)
        weights = np.ones((batch, len(self._units))) / self._units
        weights[:, 1:] *= np.exp(landscape.rng.normal(size=(batch, 1)))
        released = np.zeros(x.shape, int)
        for step in range(steps):
            values, sizes = landscape.program.values_and_sizes(x)
            violated = abs(landscape.shortfalls(values[:, 1:])) > 1e-12 * sizes[:, 1:]
            feasible = ~violated.any(axis=1)
            better = feasible & (values[:, 0] < records)
            records[better], best[better] = values[better, 0], x[better]
            if landscape.expired():
                break
            weights[:, 1:] *= np.where(violated, 1.3, np.where(feasible, 0.85, 1)[:, None])
            targets = self._neighbours(x)
            changes = self._changes(x, targets, values, weights)
            changes[(targets == x) | (released > step) | np.isnan(changes)] = np.inf
            side, chosen = np.divmod(np.hstack(list(changes)).argmin(axis=1), count)
            x[rows, chosen] = targets[side, rows, chosen]
            tenures = landscape.rng.integers(0, min(count // 3, 12) + 2, batch)
            released[rows, chosen] = step + 1 + np.minimum(tenures + (count > 3), count - 1)
        return best_first(landscape, np.where(np.isfinite(records)[:, None], best, x))

    def _neighbours(self, x: Floats) -> Floats:
        """For each kind of move, the value that each variable would take."""
        landscape = self._landscape
        flipped = np.where(x == landscape.lower, landscape.upper, landscape.lower)
        if not landscape.integers.any():
            return flipped[None]
        stepped = np.clip([x + 1, x - 1], landscape.lower, landscape.upper)
        return np.where(landscape.integers, stepped, flipped)

    def _changes(self, x: Floats, targets: Floats, values: Floats, weights: Floats) -> Floats:
        """How each move changes the priced objective."""
        if not len(self._firsts):
            return np.zeros(targets.shape)
        new, old = targets[..., self._moved], x[:, self._moved]
        if self._powers.max() > 1:
            new, old = new**self._powers, old**self._powers
        changes = np.add.reduceat((new - old) * self._factors(x), self._firsts, axis=-1)
        if len(self._units) > 1:
            before = values[:, self._owners]
            ceiling = np.where(self._owners <= self._landscape.equality_count, np.inf, 0)
            worse = abs(np.minimum(before + changes, ceiling)) - abs(np.minimum(before, ceiling))
            changes = np.where(self._owners == 0, changes, worse) * weights[:, self._owners]
        return np.array([(self._collect @ side.T).T for side in changes])
