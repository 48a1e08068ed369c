"""Centred forms: a polynomial about the middle of a box, bounded term by term."""

import numpy as np

from polysdp.bounding.intervals.expansion import Expansion, frame
from polysdp.bounding.intervals.system import System
from polysdp_solvers.arrays import Floats, Integers


class CentredForms:
    """Of the constraints and the objective, on boxes of shape (2, variables, boxes)."""

    def __init__(self, system: System) -> None:
        self.system, self.expansion = system, Expansion(system, system.constraints)
        expansion, constraints = self.expansion, system.constraints
        self._starts = expansion.starts[:-1]
        self._even = (expansion.odd[expansion.columns] < 0).all(axis=1, keepdims=True)
        self._equality = np.array([constraint.equality for constraint in constraints])
        self._numbers = np.array([constraint.number for constraint in constraints])
        monomials = expansion.monomials[expansion.columns]
        self._holds = (monomials[:, :, None] == np.arange(system.count)).any(axis=1).T * 1.0
        # Propagation finds the others once these are narrow.
        self._leading = system.discrete | (
            self._holds[:, (monomials >= 0).sum(axis=1) > 1] > 0
        ).any(axis=1)

    def bound(self, boxes: Floats, level: float) -> tuple[Floats, Integers, Floats, Floats]:
        """Each box's bound, the constraint and sign that show it, and a score for each split."""
        expansion, starts, count = self.expansion, self._starts, boxes.shape[2]
        values, masses = expansion.about(*frame(boxes))
        middles, values[starts] = values[starts], 0.0
        sizes, even = np.abs(values), self._even
        errors = np.add.reduceat(masses, starts) * (expansion.margin() + 1e-15 * len(values))
        errors += expansion.doubts[:, None] + 1e-200
        most, least = (
            sign * middles
            + np.add.reduceat(np.where(even, (sign * values).clip(0), sizes), starts)
            + errors
            for sign in (1, -1)
        )
        broken = np.concatenate(
            [most[:-1] < 0, (least[:-1] < 0) & self._equality[:-1, None], np.ones((1, count), bool)]
        )
        first, rows = broken.argmax(axis=0), len(starts) - 1
        bounds = np.where(
            first < 2 * rows, np.inf, np.nan_to_num(-most[-1], nan=-np.inf, neginf=-np.inf)
        )
        reasons = np.concatenate([self._numbers[:-1], self._numbers])[first]
        # A constraint that holds on the whole box has no say.
        weights = ((least > 0) | self._equality[:, None]) * 1.0
        # Nor has the objective much, where it is below the level throughout.
        weights[-1] = np.where(least[-1] > level, 1.0, 0.25)
        weights /= np.add.reduceat(sizes, starts) + 1e-300
        scores = np.nan_to_num(self._holds @ (sizes * weights[expansion.owners]))
        scores[~self._leading] *= 1e-6
        return bounds, reasons, np.where((rows <= first) & (first < 2 * rows), -1.0, 1.0), scores

    def best_point(self, boxes: Floats, level: float) -> Floats | None:
        """The best below the level that seems feasible, among middles and lowest corners."""
        middles = boxes.mean(axis=0)
        middles[self.system.discrete] = np.floor(middles[self.system.discrete])
        middles[self.system.signs] += middles[self.system.signs] == 0
        own = slice(self._starts[-1], None)
        slopes = self._holds[:, own] @ self.expansion.about(*frame(boxes[:, :, :1]))[0][own]
        points = np.where(self._leading[:, None], middles, np.where(slopes > 0, boxes[1], boxes[0]))
        values, masses = self.expansion.values(points)
        shortfalls = np.where(self._equality[:, None], np.abs(values), -values) - 1e-9 * masses
        costs = np.where((shortfalls[:-1] <= 0).all(axis=0), -values[-1], np.inf)
        return points[:, costs.argmin()] if costs.min() < level else None
