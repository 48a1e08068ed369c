"""An augmented Lagrangian method with projected Newton steps, run from many starts at once.

On a small problem the cost of a step is the cost of calling NumPy, so a batch is nearly free.
"""

from dataclasses import dataclass, fields

import numpy as np

from polysdp.local_search.feasibility import ROUNDING
from polysdp.local_search.landscape import Landscape
from polysdp_solvers.arrays import Floats, Integers, Mask

_LENGTHS = np.array([1.0, 2.0, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5])
_ITERATIONS = 150
_FEASIBLE, _DIVERGED, _LARGEST_PENALTY = 1e-7, 1e9, 1e12


@dataclass
class _Runs:
    """The state of the starts that are still running, one row for each."""

    numbers: Integers
    x: Floats
    lower: Floats
    upper: Floats
    multipliers: Floats
    penalty: Floats
    violation: Floats
    age: Integers

    def keep(self, kept: Mask) -> "_Runs":
        return _Runs(*(getattr(self, field.name)[kept] for field in fields(self)))


class BatchedNewton:
    """Minimizes f + penalty / 2 * |shortfall(c - multipliers / penalty)|^2 within bounds.

    The objective f and each constraint c are scaled so that their largest term is 1 when the
    variables have their typical sizes.
    """

    def __init__(self, landscape: Landscape, sizes: Floats) -> None:
        self._landscape, self._sizes, self._program = landscape, sizes, landscape.program
        table = self._program.polynomials
        terms = abs(table.coefficients) * np.append(sizes, 1)[table.monomials].prod(axis=1)
        terms[(table.owners == 0) & (table.monomials < 0).all(axis=1)] = 0
        largest = np.zeros(table.count)
        np.maximum.at(largest, table.owners, terms)
        self._weights = 1 / np.where(largest > 0, largest, 1)
        self._ceiling = np.where(np.arange(table.count - 1) < landscape.equality_count, np.inf, 0)

    def __call__(self, starts: Floats, lower: Floats, upper: Floats) -> Floats:
        """Descend from each row of `starts`, within the same row of the bounds."""
        points = np.clip(starts, lower, upper)
        count, values = len(points), self._program.values(points) * self._weights
        squares = (np.minimum(values[:, 1:], self._ceiling) ** 2).sum(axis=1)
        slopes = abs(self._program.dense_jacobian(points)[:, 0] * self._sizes).max(axis=1)
        penalty = 10 * np.maximum(slopes * self._weights[0], 1) / np.clip(squares, 1, 10)
        runs = _Runs(
            *(np.arange(count), points.copy(), lower, upper, np.zeros_like(values[:, 1:])),
            *(np.fmin(penalty, 1e6), np.full(count, np.inf), np.zeros(count, int)),
        )
        for _ in range(_ITERATIONS):
            running = self._advance(runs)
            points[runs.numbers] = runs.x
            if not running.any() or self._landscape.expired():
                break
            runs = runs if running.all() else runs.keep(running)
        return np.asarray(points)

    def _advance(self, runs: _Runs) -> Mask:
        """Take one step, update the multipliers where it was the last, and say who goes on."""
        values, sizes = self._program.values_and_sizes(runs.x)
        values *= self._weights
        shifts = runs.multipliers / runs.penalty[:, None]
        gaps = np.minimum(values[:, 1:] - shifts, self._ceiling)
        merit = values[:, 0] + runs.penalty / 2 * (gaps * gaps).sum(axis=1)
        direction = self._direction(runs, gaps)
        trials = runs.x[:, None] + _LENGTHS[:, None] * direction[:, None]
        trials = np.minimum(np.maximum(trials, runs.lower[:, None]), runs.upper[:, None])
        values = self._program.values(trials) * self._weights
        gaps = np.minimum(values[..., 1:] - shifts[:, None], self._ceiling)
        merits = values[..., 0] + runs.penalty[:, None] / 2 * (gaps * gaps).sum(axis=2)
        chosen = np.arange(len(merit)), np.fmin(merits, np.inf).argmin(axis=1)
        noise = ROUNDING * sizes[:, 0] * self._weights[0]
        moved = merits[chosen] < merit - noise
        reach = abs(runs.x) + self._sizes
        length = np.where(moved, (abs(direction) / reach).max(axis=1), 0)
        runs.x = np.where(moved[:, None], trials[chosen], runs.x)
        bounded = (reach < _DIVERGED * self._sizes).all(axis=1)
        if not len(self._ceiling):
            return np.asarray(bounded & (length > 1e-7))
        gaps = np.where(moved[:, None], gaps[chosen], gaps[:, -1])
        violation = abs(gaps + shifts).max(axis=1)
        runs.age += 1
        settled = (length < np.minimum(violation, 0.03) + 1e-7) | (runs.age > 10)
        slow = settled & (violation > np.maximum(0.03 * runs.violation, _FEASIBLE))
        estimates = -runs.penalty[:, None] * gaps
        runs.multipliers = np.where(settled[:, None], estimates, runs.multipliers)
        runs.penalty = np.where(slow, 10 * runs.penalty, runs.penalty)
        runs.violation = np.where(settled, violation, runs.violation)
        runs.age[settled] = 0
        done = (violation < _FEASIBLE) & (length < 1e-5)
        return np.asarray(bounded & ~done & (runs.penalty < _LARGEST_PENALTY))

    def _direction(self, runs: _Runs, gaps: Floats) -> Floats:
        """Newton's direction with the signs of negative curvatures reversed, of bounded length."""
        x, reach = runs.x, abs(runs.x) + self._sizes
        forces = np.concatenate([np.ones((len(x), 1)), runs.penalty[:, None] * gaps], axis=1)
        forces *= self._weights
        jacobian = self._program.dense_jacobian(x)
        gradient = (forces[:, None] @ jacobian)[:, 0]
        hessian = self._program.dense_hessian(x, forces)
        if len(self._ceiling):
            binding = jacobian[:, 1:] * ((gaps < self._ceiling) * self._weights[1:])[..., None]
            hessian += runs.penalty[:, None, None] * (binding.transpose(0, 2, 1) @ binding)
        edge = np.where(gradient > 0, runs.lower, runs.upper)
        held = (abs(x - edge) <= 1e-6 * reach) | (runs.lower == runs.upper)
        scales = np.where(held, 0, reach)
        hessian *= scales[:, :, None] * scales[:, None, :]
        hessian[~np.isfinite(hessian)] = 0
        curvatures, axes = np.linalg.eigh(hessian)
        slopes = ((gradient * scales)[:, None] @ axes)[:, 0]
        # Adding the slope keeps each component within the reach, and vanishes at a solution.
        floor = 1e-14 * abs(curvatures).max(axis=1, keepdims=True) + 1e-300
        steps = -slopes / (abs(curvatures) + abs(slopes) + floor)
        # The slope is zero at a saddle, but its negative curvature shows the way down.
        saddle = (curvatures[:, 0] < -1e7 * floor[:, 0]) & (abs(steps).max(axis=1) < 1e-4)
        steps[saddle, 0] = np.copysign(0.1, steps[saddle, 0])
        return np.where(held, edge - x, scales * (axes @ steps[..., None])[..., 0])
