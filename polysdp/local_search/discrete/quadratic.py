"""Flips for an unconstrained quadratic in two-valued variables, written as s'Js / 2 + h's."""

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from polysdp.local_search.landscape import Landscape
from polysdp_relaxations.monomials import widen
from polysdp_solvers.arrays import Floats, Integers, Sparse

_ALWAYS_DENSE = 200
_SWEEPS = 300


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
        return np.where(signs > 0, self._landscape.upper, self._landscape.lower)

    def _tabu(self, signs: Floats, passes: int) -> Floats:
        """Always take the best flip that is not recent, or that beats the run's record."""
        couplings, (batch, count) = 2 * self._couplings.toarray(), signs.shape
        signs, rows = signs.copy(), np.arange(batch)
        pulls = signs @ couplings + 2 * self._fields
        energies = self._energies(signs)
        records, best = energies.copy(), signs.copy()
        released = np.zeros(signs.shape, np.int32)
        steps, longest = passes * count + 10, min(count // 4, 10 + count // 25)
        tenures = self._landscape.rng.integers(longest // 3 + 1, longest + 3, (steps, batch))
        for step in range(steps):
            gains = signs * pulls
            barred = (released > step) & (gains <= (energies - records + 1e-12)[:, None])
            chosen = np.where(barred, -np.inf, gains).argmax(axis=1)
            energies -= gains[rows, chosen]
            signs[rows, chosen] *= -1
            pulls += couplings[chosen] * (2 * signs[rows, chosen])[:, None]
            released[rows, chosen] = step + 1 + tenures[step]
            better = energies < records - 1e-12
            if better.any():
                records[better], best[better] = energies[better], signs[better]
            if self._landscape.expired():
                break
        return best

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
