"""The simple constraints of a problem: two-valued variables, spheres and bounds."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from polysdp_relaxations.monomials import degrees, widen
from polysdp_relaxations.polynomials import ArrayPolynomial, ArrayProblem
from polysdp_solvers.arrays import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class Sphere:
    """Equality number `equality` is a multiple of sum(weights * x[variables]**2) - 1."""

    equality: int
    variables: Integers
    weights: Floats


@dataclass(frozen=True, eq=False)
class Structure:
    """What the constraints say plainly.

    A variable marked in `two_valued` equals its `lower` or its `upper` value. Spheres share no
    variable with each other or with those. `other_equalities` and `other_inequalities` number
    the constraints that this description leaves out. `unreduced_equalities` numbers all but the
    first x^2 = 1 or x^2 = x of each variable.
    """

    two_valued: Mask
    lower: Floats
    upper: Floats
    spheres: tuple[Sphere, ...]
    other_equalities: tuple[int, ...]
    other_inequalities: tuple[int, ...]
    unreduced_equalities: tuple[int, ...]

    @cached_property
    def signs(self) -> Mask:
        """The variables with x^2 = 1."""
        return np.asarray(self.two_valued & (self.lower == -1) & (self.upper == 1))

    @cached_property
    def indicators(self) -> Mask:
        """The variables with x^2 = x."""
        return np.asarray(self.two_valued & (self.lower == 0) & (self.upper == 1))

    def project(self, points: Floats) -> Floats:
        """Move a point, or each row of points, onto the simple constraints."""
        points = np.clip(points, self.lower, self.upper)
        low, high = self.lower[self.two_valued], self.upper[self.two_valued]
        above = points[..., self.two_valued] > (low + high) / 2
        points[..., self.two_valued] = np.where(above, high, low)
        for sphere in self.spheres:
            part = points[..., sphere.variables]
            part[~part.any(axis=-1)] = 1.0
            points[..., sphere.variables] = part / np.sqrt(part**2 @ sphere.weights)[..., None]
        return points


@lru_cache(maxsize=4)
def find_structure(problem: ArrayProblem) -> Structure:
    """Sort the constraints by kind."""
    count = problem.variable_count
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    two_valued, others, unreduced = np.zeros(count, bool), [], []
    for number, equality in enumerate(problem.equalities):
        values = _two_values(equality)
        if values is None or two_valued[variable := equality.variables[0]]:
            others.append(number)
        else:
            two_valued[variable] = True
            lower[variable], upper[variable] = values
            if values not in ((-1, 1), (0, 1)):
                unreduced.append(number)
    taken, spheres = two_valued.copy(), []
    for number in others:
        sphere = _sphere(number, problem.equalities[number])
        if sphere is not None and not taken[sphere.variables].any():
            taken[sphere.variables] = True
            spheres.append(sphere)
    other_inequalities = [
        number
        for number, inequality in enumerate(problem.inequalities)
        if not _absorb_bound(inequality, two_valued, lower, upper)
    ]
    other_equalities = sorted(set(others) - {sphere.equality for sphere in spheres})
    return Structure(
        two_valued,
        lower,
        upper,
        tuple(spheres),
        tuple(other_equalities),
        tuple(other_inequalities),
        tuple(sorted(others + unreduced)),
    )


def _univariate(polynomial: ArrayPolynomial, degree: int) -> list[float] | None:
    """Coefficients from the constant up, if the polynomial has one variable and this degree."""
    if len(polynomial.coefficients) > degree + 1:
        return None
    coefficients, variables = [0.0] * (degree + 1), set()
    for row, value in zip(polynomial.monomials.tolist(), polynomial.coefficients, strict=True):
        factors = [variable for variable in row if variable >= 0]
        if len(factors) > degree:
            return None
        variables.update(factors)
        coefficients[len(factors)] = float(value)
    return coefficients if len(variables) == 1 and coefficients[-1] else None


def _two_values(equality: ArrayPolynomial) -> tuple[float, float] | None:
    if (coefficients := _univariate(equality, 2)) is None:
        return None
    constant, linear, square = coefficients
    middle = -linear / square / 2
    spread = middle * middle - constant / square
    return (middle - spread**0.5, middle + spread**0.5) if spread > 0 else None


def _sphere(number: int, equality: ArrayPolynomial) -> Sphere | None:
    if equality.degree != 2 or len(equality.coefficients) < 3:
        return None
    rows = widen(equality.monomials, 2)
    constant = degrees(rows) == 0
    if (rows[:, 0] != rows[:, 1]).any() or not constant.any():
        return None
    weights = -equality.coefficients[~constant] / equality.coefficients[constant]
    order = np.argsort(rows[~constant, 0])
    return Sphere(number, rows[~constant, 0][order], weights[order]) if weights.min() > 0 else None


def _absorb_bound(
    inequality: ArrayPolynomial, two_valued: Mask, lower: Floats, upper: Floats
) -> bool:
    if (coefficients := _univariate(inequality, 1)) is None:
        return False
    variable, edge = inequality.variables[0], -coefficients[0] / coefficients[1]
    if two_valued[variable]:
        return bool(edge <= lower[variable] if coefficients[1] > 0 else edge >= upper[variable])
    if coefficients[1] > 0:
        lower[variable] = max(lower[variable], edge)
    else:
        upper[variable] = min(upper[variable], edge)
    return True
