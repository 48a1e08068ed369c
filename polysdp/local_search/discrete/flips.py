"""Tabu search over signs for an unconstrained polynomial that is linear in each variable."""

import math
from collections.abc import Callable

import numpy as np

from polysdp.local_search.landscape import Landscape
from polysdp.local_search.objective import prepare_objective
from polysdp_relaxations.monomials import distinct, reduce_squares, trim
from polysdp_relaxations.polynomials import ArrayPolynomial
from polysdp_solvers.arrays import Floats, Integers

_WORK = 2e8


def flip_with_tabu(
    landscape: Landscape,
    signs: Floats,
    slopes: Floats,
    slopes_after: Callable[[Floats, Floats, Integers], Floats],
    steps: int,
) -> Floats:
    """The best signs of each run, which takes the best flip that is not recent or sets a record.

    Flipping s_j lowers the objective by s_j times `slopes`. `slopes_after(signs, slopes, flipped)`
    gives the new slopes.
    """
    rng, (batch, count) = landscape.rng, signs.shape
    signs, best, rows = signs.copy(), signs.copy(), np.arange(batch)
    deficits, released = np.zeros(batch), np.zeros(signs.shape, np.int32)
    longest, typical = min(count // 4, 10 + count // 25), abs(slopes).mean()
    tenures = rng.integers(longest // 3 + 1, longest + 3, (steps, batch))
    for step in range(steps):
        gains = signs * slopes
        barred = (released > step) & (gains <= deficits[:, None] + 1e-10 * typical)
        chosen = np.where(barred, -np.inf, gains).argmax(axis=1)
        deficits -= gains[rows, chosen]
        signs[rows, chosen] *= -1
        slopes = slopes_after(signs, slopes, chosen)
        released[rows, chosen] = step + 1 + tenures[step]
        better = deficits < -1e-10 * typical
        if better.any():
            deficits[better], best[better] = 0, signs[better]
        if landscape.expired():
            break
    return best


class MultilinearFlips:
    """Signs and 0/1 variables at any degree: with squares reduced, a slope prices a flip."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape, structure = landscape, landscape.structure
        objective, count = landscape.problem.objective, landscape.problem.variable_count
        reduced = reduce_squares(objective.monomials, structure.signs, structure.indicators)
        monomials, places = distinct(trim(reduced), count)
        coefficients = np.bincount(places, objective.coefficients)
        polynomial = ArrayPolynomial(monomials[coefficients != 0], coefficients[coefficients != 0])
        self._objective = prepare_objective(polynomial, count)

    def explore(self, effort: float) -> Floats:
        """Search from random signs."""
        count = self._landscape.problem.variable_count
        steps = min(5 * count + 10, 3000)
        batch = np.clip(_WORK / (steps * self._objective.cost), 2, min(8 + 2 * count, 64))
        signs = self._landscape.rng.choice([-1.0, 1.0], (math.ceil(effort * batch), count))
        return self._search(signs, steps)

    def refine(self, starts: Floats) -> Floats:
        """Search from the nearest values."""
        signs = np.where(self._landscape.round(starts) > 0, 1.0, -1.0)
        return self._search(signs, min(2 * starts.shape[1] + 10, 1000))

    def _search(self, signs: Floats, steps: int) -> Floats:
        lower, evaluate = self._landscape.lower, self._objective.values_and_gradients

        def slopes(signs: Floats, *_: Floats) -> Floats:
            return np.asarray(evaluate(np.maximum(signs, lower))[1] * (1 - lower))

        points = np.maximum(
            flip_with_tabu(self._landscape, signs, slopes(signs), slopes, steps), lower
        )
        return np.asarray(points[np.argsort(evaluate(points)[0], kind="stable")])
