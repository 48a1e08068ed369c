"""Rounding and fixing, for discrete variables mixed with continuous ones."""

import math

import numpy as np

from polysdp.local_search.continuous.general import GeneralSearch, best_first, standings
from polysdp.local_search.discrete.sequential import SequentialLinear
from polysdp.local_search.discrete.tabu import TabuSearch
from polysdp.local_search.landscape import Landscape
from polysdp.local_search.starts import random_starts
from polysdp_solvers.arrays import Floats

_DIVES, _IMPROVEMENTS = 4, 6


class MixedSearch:
    """Relaxes the discrete variables, fixes them a few at a time, then tries their neighbours."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape, self._relaxed = landscape, GeneralSearch(landscape)
        linear = SequentialLinear(landscape)
        self._descend = linear.descend if linear.suits else self._relaxed.descend
        self._batch = self._relaxed.batch if self._relaxed.batched and not linear.suits else 3

    def explore(self, effort: float) -> Floats:
        """Dive from random starts, and also round them as they are."""
        landscape, count = self._landscape, math.ceil(effort * self._batch / 2)
        starts = random_starts(landscape, 2 * count, self._relaxed.sizes)
        points = np.vstack([self._dive(starts[:count]), self.solve_fixed(starts[count:])])
        if standings(landscape, points)[1].all():
            # Switches that are all on, or all off, often leave the other variables most room.
            ends = np.array([landscape.upper, landscape.lower])
            extremes = np.where(landscape.discrete & np.isfinite(ends), ends, points[0])
            points = np.vstack([points, self.solve_fixed(extremes)])
        points = best_first(landscape, points)
        for _ in range(_IMPROVEMENTS):
            leader = points[0]
            neighbours = self._neighbours(leader)
            if landscape.expired() or not len(neighbours):
                break
            points = best_first(landscape, np.vstack([points, self.solve_fixed(neighbours)]))
            if (points[0] == leader)[landscape.discrete].all():
                break
        return points

    def refine(self, starts: Floats) -> Floats:
        """Round the starts, and dive from those for which that is infeasible."""
        points = self.solve_fixed(starts)
        failed = standings(self._landscape, points)[1] > 0
        if failed.any():
            points = np.vstack([points, self._dive(starts[failed])])
        return best_first(self._landscape, points)

    def solve_fixed(self, starts: Floats) -> Floats:
        """Round the discrete variables, and optimize the others."""
        landscape = self._landscape
        starts = landscape.round(starts)
        if landscape.discrete.all():
            return starts
        lower = np.where(landscape.discrete, starts, landscape.lower)
        upper = np.where(landscape.discrete, starts, landscape.upper)
        return self._descend(starts, lower, upper)

    def _dive(self, points: Floats) -> Floats:
        """Solve the relaxation repeatedly, each time fixing the variables nearest to a value."""
        landscape = self._landscape
        fixed = np.zeros(points.shape, bool)
        for _ in range(_DIVES):
            lower = np.where(fixed, points, landscape.lower)
            points = self._descend(points, lower, np.where(fixed, points, landscape.upper))
            steps = np.where(landscape.structure.two_valued, landscape.upper - landscape.lower, 1)
            # Runs that reach the same relaxed point should not all round it the same way.
            jitter = landscape.rng.uniform(-0.3, 0.3, points.shape) * steps
            rounded = landscape.round(points + jitter * (np.arange(len(points)) > 0)[:, None])
            distances = np.where(landscape.discrete, abs(points - rounded) / steps, 0)
            fractional = distances > 1e-4
            if not fractional.any():
                break
            distances = np.sort(np.where(fractional, distances, np.inf), axis=1)
            middle = distances[np.arange(len(points)), (fractional.sum(axis=1) - 1) // 2]
            fixed |= fractional & (abs(points - rounded) / steps <= middle[:, None])
            points = np.where(fixed, rounded, points)
        return self.solve_fixed(points)

    def _neighbours(self, x: Floats) -> Floats:
        """Points that differ in one discrete variable, or in two that move in opposite ways."""
        landscape, rng = self._landscape, self._landscape.rng
        steps = np.where(landscape.structure.two_valued, landscape.upper - landscape.lower, 1)
        rising = np.flatnonzero(landscape.discrete & (x < landscape.upper))
        falling = np.flatnonzero(landscape.discrete & (x > landscape.lower))
        none = len(x)
        moves = [(up, none) for up in rising] + [(none, down) for down in falling]
        moves = rng.permutation(np.array(moves)).tolist()[: self._batch]
        if len(rising) and len(falling):
            swaps = rng.choice(rising, self._batch), rng.choice(falling, self._batch)
            moves += sorted(set(zip(*swaps, strict=True)))
        shifts = np.zeros((len(moves), none + 1))
        for row, (up, down) in enumerate(moves):
            shifts[row, up] += 1
            shifts[row, down] -= 1
        return np.asarray(x + shifts[:, :-1] * steps)


class IntegerSearch:
    """Tabu search, also started from dives, which reach far-off integers in few steps."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape, self._tabu = landscape, TabuSearch(landscape)

    def explore(self, effort: float) -> Floats:
        """Search from random points and from rounded relaxations."""
        landscape = self._landscape
        points = self._tabu.explore(effort)
        wide = (landscape.upper - landscape.lower)[landscape.integers].max(initial=0) > 10
        if wide or standings(landscape, points[:1])[1][0] > 0:
            dived = self._tabu.refine(MixedSearch(landscape).explore(effort)[:16])
            points = best_first(landscape, np.vstack([points, dived]))
        return points

    def refine(self, starts: Floats) -> Floats:
        """Search from the nearest discrete points."""
        return self._tabu.refine(starts)
