"""Measuring points of the original problem: which are feasible, which tie, and which are one.

All three go by the problem's own scale, so that neither units nor a shift changes an answer.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from polysdp.certificates.checker import point_flaw
from polysdp.local_search.searcher import Candidate, Searcher
from polysdp.modelling.expansion import plain, quick
from polysdp.modelling.floating import to_arrays
from polysdp.modelling.model import ExactPolynomial, Model, Rational
from polysdp.presolve.compiled import Compiled
from polysdp.presolve.doubt import doubt_at, looks_rounded
from polysdp_relaxations.monomials import evaluate
from polysdp_solvers.arrays import Floats, Integers


@dataclass(frozen=True)
class YardstickSettings:
    """All but the numbers of terms are relative."""

    # Polished minimizers whose values differ by less are equally good.
    tie: float = 1e-9
    # A degenerate minimizer is found only to about this distance.
    same_point: float = 1e-3
    # A variable this much larger than its own scale is far from 0, and its size excuses nothing.
    far: float = 100.0
    # What rounding a point to floats, after a few operations, can move it by.
    rounding: float = 2.0**-49
    # The scale of a variable that is fixed at 0, which substitution leaves at rounding level.
    fixed_scale: float = 1e-6
    # Longer polynomials are not evaluated in rational numbers, or only if they nearly vanish.
    exact_terms: int = 2000
    cancelling_terms: int = 30_000


class Yardstick:
    """`space` holds the coordinates of local search, and `sizes` each variable's own scale."""

    def __init__(self, model: Model, settings: YardstickSettings | None = None) -> None:
        self.model, self.problem = model, to_arrays(model)
        self.judge = self._inner = Searcher(self.problem, np.random.default_rng(0))
        self.space: Compiled | None = None
        self.sizes = np.ones(len(model.names))
        self._shifted, self._settings = False, settings or YardstickSettings()
        self._on_integers = [
            (number, p)
            for number, p in enumerate(
                (*model.equalities, *model.inequalities) if model.integers else ()
            )
            if not p.measured and {*p.monomials.flat} <= {-1, *model.integers}
        ]
        self._is_short = len(model.objective.coefficients) <= self._settings.exact_terms

    def measure_in(self, space: Compiled) -> None:
        """Tell points apart in these coordinates."""
        self.space, self._inner = space, Searcher(space.problem, np.random.default_rng(0))
        self._shifted = bool(space.inward(np.zeros(len(self.model.names))).any())

    def inward(self, points: Floats) -> Floats:
        """The points in the presolved coordinates."""
        return points if self.space is None else self.space.inward(points)

    def assess(self, x: Floats) -> Candidate | None:
        """The point with its value, or None if it is not feasible."""
        found = self.judge.assess(x)
        far = self._violation_far_out(x) if np.isfinite(x).all() else None
        found = found if far is None else replace(found, violation=far)
        if not (found.feasible and math.isfinite(found.value)):
            return None
        if point_flaw(self.model, x) or self._misses_on_integers(x):
            return None
        # Rounded coefficients can fake a low value where large terms cancel.
        exact = self._is_short or self._cancels(found)
        return Candidate(x + 0.0, self._value(x) if exact else found.value, found.violation)

    def margin(self, found: Candidate, share: float, scale: float) -> float:
        """This share of `scale` and of the objective's slope at the point, plus rounding errors."""
        objective = self.model.objective
        point = _exact_point(found.x) if self._is_short else np.append(found.x, 1.0)
        moved, slopes = _slopes(objective, point)
        noise = self._settings.rounding * (abs(found.value) + slopes @ np.abs(found.x[moved]))
        if not self.model.squares and self._is_short and looks_rounded(objective):
            terms = evaluate(objective.monomials, found.x) * objective.coefficients
            noise += self._settings.rounding * np.abs(terms).sum()
        return float(share * (scale + slopes @ self.sizes[moved]) + noise)

    def is_worse(self, one: Candidate, other: Candidate, grain: float) -> bool:
        """Whether the first value is higher by more than a tie."""
        excess, tie = one.value - other.value, self._settings.tie
        if excess > tie * (grain + 2 * abs(other.value)):
            return True
        if excess <= self._settings.rounding * abs(other.value) or not self._is_short:
            return False
        # Between two minimizers the objective shows what a large difference would be.
        between = (other.x + share * (one.x - other.x) for share in (0.3, 0.6))
        rise = max(abs(self._value(x) - other.value) for x in between)
        return excess > self.margin(other, tie, rise) and not self.is_same(one.x, other.x)

    def is_same(self, first: Floats, second: Floats) -> bool:
        """Whether two points stand for one minimizer."""
        # A tiny box magnifies differences that are only rounding errors.
        noise = np.minimum(self._settings.tie * np.abs(first), 1e-6 + 1e-14 * np.abs(first))
        if (np.abs(first - second) <= noise).all():
            return True
        first, second = self.inward(first), self.inward(second)
        # After a shift, being near 0 no longer means that a point is small.
        least = 0.1 if self._shifted else 1e-4
        reach = np.minimum(np.abs(first) + min(np.abs(first).max(initial=0) + least, 1), 100)
        return bool((np.abs(first - second) <= self._settings.same_point * reach).all())

    def is_sharper(self, known: Candidate, found: Candidate) -> bool:
        """Of two points that stand for one minimizer, the more feasible is the more precise."""
        first, second = (
            (self._inner.assess(self.inward(twin.x)) if self._shifted else twin).violation
            for twin in (known, found)
        )
        if max(first, second) > 1e-13:
            return first <= second
        return known.value <= found.value

    def _cancels(self, found: Candidate) -> bool:
        objective = self.model.objective
        if len(objective.coefficients) > self._settings.cancelling_terms:
            return False
        size = evaluate(objective.monomials, np.abs(found.x)) @ np.abs(objective.coefficients)
        return bool(abs(found.value) < self._settings.tie * size)

    def _value(self, x: Floats) -> float:
        value = float(_exact_value(self.model.objective, _exact_point(x)))
        return value if self.model.sense == "min" else -value

    def _misses_on_integers(self, x: Floats) -> bool:
        """Whether a constraint on integers alone, with exact data, fails at all."""
        whole, split, point = np.round(x), len(self.model.equalities), None
        for number, constraint in self._on_integers:
            terms = evaluate(constraint.monomials, whole) * constraint.coefficients
            value: Rational | float = terms.sum()
            if constraint.rationals or np.abs(terms).sum() > 2**52 or (terms % 1).any():
                point = _exact_point(whole) if point is None else point
                value = _exact_value(constraint, point)
            if value < 0 or (value and number < split):
                return True
        return False

    def _violation_far_out(self, x: Floats) -> float | None:
        """Far from 0, where floats cancel: how far the point is from feasible, on the own scale."""
        settings, model = self._settings, self.model
        constraints = (*model.equalities, *model.inequalities)
        # A variable that presolve has fixed has no scale of its own.
        far = np.abs(x) > settings.far * np.maximum(self.sizes, 1)
        if not far.any() or any(len(p.coefficients) > settings.exact_terms for p in constraints):
            return None
        tables = self.problem.equality_stack, self.problem.inequality_stack
        if not any(np.append(far, False)[table.monomials].any() for table in tables):
            return None
        scales = np.where(far, np.maximum(self.sizes, 1), np.maximum(np.abs(x), self.sizes))
        scales = np.where(self.sizes > 0, scales, np.maximum(scales, settings.fixed_scale))
        worst = 0.0
        point, reach = _exact_point(x), np.abs(x)
        for number, constraint in enumerate(constraints):
            value = float(_exact_value(constraint, point))
            miss = abs(value) if number < len(model.equalities) else -value
            if miss > 0 and (miss := miss - doubt_at(constraint, reach)) > 0:
                moved, slopes = _slopes(constraint, point)
                miss -= settings.rounding * (slopes @ reach[moved])
                worst = max(worst, miss / max(slopes @ scales[moved], abs(miss), 1e-300))
        return worst


def _exact_value(polynomial: ExactPolynomial, point: Any) -> Rational:
    factors = point[polynomial.monomials]
    return plain(np.sum(_exact_coefficients(polynomial) * factors.prod(axis=1), initial=0))


def _exact_point(x: Floats) -> Any:
    """With a last entry of 1, for the padding of monomials."""
    return np.array([*map(quick, x.tolist()), 1], object)


@lru_cache(maxsize=256)
def _exact_coefficients(polynomial: ExactPolynomial) -> Any:
    return np.array([*map(quick, polynomial.rationals or polynomial.coefficients.tolist())], object)


def _slopes(polynomial: ExactPolynomial, point: Any) -> tuple[Integers, Floats]:
    """The variables that occur, and the sizes of the derivatives, exact if the point is."""
    rows, exact = polynomial.monomials, point.dtype == object
    values = _exact_coefficients(polynomial) if exact else polynomial.coefficients
    variables, places = np.unique(rows, return_inverse=True)
    gradient = np.zeros(len(variables), values.dtype)
    for column, place in enumerate(places.reshape(rows.shape).T):
        np.add.at(gradient, place, values * point[np.delete(rows, column, axis=1)].prod(axis=1))
    slopes = np.abs(np.array([*map(plain, gradient)] if exact else gradient, float))
    return variables[variables >= 0], slopes[variables >= 0]
