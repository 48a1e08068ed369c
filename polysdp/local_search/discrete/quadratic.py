"""Flips for an unconstrained quadratic in two-valued variables, written as s'Js / 2 + h's."""

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from polysdp.local_search.discrete.flips import flip_with_tabu
from polysdp.local_search.landscape import Landscape
from polysdp_relaxations.monomials import widen
from polysdp_solvers.arrays import Floats, Integers, Sparse

_ALWAYS_DENSE = 200
_SWEEPS = 300
# With more neighbours than this, the variables in which two runs differ form a single cluster.
_LATTICE_DEGREE = 8


class QuadraticFlips:
    """Tabu search when the couplings J are dense, and annealing when they are large and sparse."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        objective, count = landscape.problem.objective, landscape.problem.variable_count
        self._middle = (landscape.lower + landscape.upper) / 2
        self._half = (landscape.upper - landscape.lower) / 2
        left, right = (widen(objective.monomials, 2) % (count + 1)).T
        middle, half = np.append(self._middle, 1), np.append(self._half, 0)
        coefficients = objective.coefficients / abs(objective.coefficients).max(initial=1e-300)
        fields = np.bincount(left, coefficients * middle[right], count + 1)
        fields = (fields + np.bincount(right, coefficients * middle[left], count + 1)) * half
        pair = (left != right) & (left < count)
        weights = (coefficients * half[left] * half[right])[pair]
        upper = sparse.csr_array((weights, (left[pair], right[pair])), (count, count))
        self._fields, self._couplings = fields[:count], (upper + upper.T).tocsr()
        self._dense = count <= _ALWAYS_DENSE or self._couplings.nnz > 0.15 * count**2

    def explore(self, effort: float) -> Floats:
        """Search from random signs."""
        count = len(self._fields)
        batch = np.clip((8000 if self._dense else 40_000) // count, 4, min(8 + 2 * count, 96))
        signs = self._landscape.rng.choice([-1.0, 1.0], (math.ceil(effort * batch), count))
        return self._ranked(self._tabu(signs, 5) if self._dense else self._anneal(signs, 1.0))

    def refine(self, starts: Floats) -> Floats:
        """Search from the nearest signs."""
        signs = np.where(starts > self._middle, 1.0, -1.0)
        if self._dense:
            return self._ranked(self._tabu(signs, 2))
        return self._ranked(np.vstack([self._anneal(signs, 0.0), self._anneal(signs, 0.4)]))

    def _energies(self, signs: Floats) -> Floats:
        return np.asarray((((self._couplings @ signs.T).T / 2 + self._fields) * signs).sum(axis=1))

    def _ranked(self, signs: Floats) -> Floats:
        signs = signs[np.argsort(self._energies(signs), kind="stable")]
        if self._couplings.nnz <= _LATTICE_DEGREE * len(self._fields) and len(self._fields) > 40:
            signs = np.vstack([self._recombine(signs[:24]), signs])
        return np.where(signs > 0, self._landscape.upper, self._landscape.lower)

    def _recombine(self, signs: Floats) -> Floats:
        """Improve the first row by flipping whole clusters, which single flips cannot do.

        Where another row differs from it, or from its negative, the connected parts do not
        interact, so each is taken or left on its own merit.
        """
        from scipy.sparse.csgraph import connected_components

        best = signs[0].copy()
        for other in np.vstack([signs[1:], -signs[1:]]):
            differing = np.flatnonzero(best != other)
            if not len(differing) or self._landscape.expired():
                continue
            rows = self._couplings[differing]
            labels = connected_components(rows[:, differing], directed=False)[1]
            outside = rows @ np.where(best == other, best, 0) + self._fields[differing]
            gains = np.bincount(labels, best[differing] * outside)
            best[differing[gains[labels] > 0]] *= -1
        return np.asarray(best)

    def _tabu(self, signs: Floats, passes: int) -> Floats:
        couplings, rows = 2 * self._couplings.toarray(), np.arange(len(signs))

        def slopes_after(signs: Floats, slopes: Floats, flipped: Integers) -> Floats:
            slopes += couplings[flipped] * (2 * signs[rows, flipped])[:, None]
            return slopes

        slopes, steps = signs @ couplings + 2 * self._fields, passes * len(couplings) + 10
        return flip_with_tabu(self._landscape, signs, slopes, slopes_after, steps)

    @cached_property
    def _colours(self) -> list[tuple[Integers, Sparse, Floats]]:
        """Sets of uncoupled variables, which can flip together, with their rows of J and h."""
        starts, neighbours = self._couplings.indptr.tolist(), self._couplings.indices.tolist()
        colours = [-1] * len(self._fields)
        for variable in range(len(colours)):
            taken = {
                colours[other] for other in neighbours[starts[variable] : starts[variable + 1]]
            }
            colours[variable] = next(c for c in range(len(taken) + 1) if c not in taken)
        labels = np.array(colours)
        couplings, fields = self._couplings.astype(np.float32), self._fields.astype(np.float32)
        sets = [np.flatnonzero(labels == colour) for colour in range(labels.max() + 1)]
        return [(members, couplings[members], fields[members, None]) for members in sets]

    def _anneal(self, signs: Floats, heat: float) -> Floats:
        """Metropolis sweeps that cool from `heat` times the typical field, then plain descent."""
        rng, state = self._landscape.rng, np.array(signs.T, np.float32, order="C")
        typical = np.sqrt((self._couplings**2).sum(axis=1) + self._fields**2).mean()
        cooling = np.linspace(0.4 * heat, 0.04, _SWEEPS if heat else 0) * typical
        for temperature in [*cooling.tolist(), *[0.0] * 100]:
            flipped = False
            for members, couplings, fields in self._colours:
                part = state[members]
                gains = part * (couplings @ state + fields)
                if temperature:
                    gains += temperature * rng.standard_exponential(part.shape, np.float32)
                flips = gains > 1e-6 * typical
                state[members] = np.where(flips, -part, part)
                flipped |= flips.any()
            if not (flipped or temperature) or self._landscape.expired():
                break
        return state.T.astype(float)
