"""Lowering an objective's degree by subtracting a multiple of a sphere's equation.

|b - R(q) a|^2 has degree 4 in a quaternion q as typed, and degree 2 on the unit sphere.
"""

import numpy as np

from polysdp_relaxations.monomials import multiply, sort_factors, stack
from polysdp_relaxations.polynomials import ArrayPolynomial, ArrayProblem, combine
from polysdp_relaxations.structure import Sphere, find_structure
from polysdp_solvers.arrays import Integers

_WIDEST_SPHERE = 16
_NEGLIGIBLE = 1e-12


def divisors(problem: ArrayProblem) -> list[Sphere]:
    """The small spheres in whose variables some term of the objective has a degree above 2."""
    spheres = [s for s in find_structure(problem).spheres if len(s.variables) <= _WIDEST_SPHERE]
    if not spheres:
        return []
    owners = np.full(problem.variable_count + 1, -1)
    for number, sphere in enumerate(spheres):
        owners[sphere.variables] = number
    rows = sort_factors(owners[problem.objective.monomials])
    thrice = np.unique(rows[:, 2:][rows[:, 2:] == rows[:, :-2]])
    return [spheres[number] for number in thrice[thrice >= 0]]


def divide_by_sphere(
    problem: ArrayProblem, sphere: Sphere
) -> tuple[ArrayPolynomial, ArrayPolynomial] | None:
    """Remainder and quotient, if the remainder has degree 2 in the sphere's variables."""
    count, equality = problem.variable_count, problem.equalities[sphere.equality]
    rows, values = problem.objective.monomials, problem.objective.coefficients

    def high(monomials: Integers) -> Integers:
        return np.asarray(np.isin(monomials, sphere.variables).sum(axis=1) > 2)

    if not high(rows).any():
        return None
    pivot, size = sphere.variables[-1], np.abs(values).max()
    leading = equality.coefficients[(equality.monomials == pivot).any(axis=1)][0]
    others = (equality.monomials != pivot).all(axis=1)
    quotient_rows, quotient_values = [], [np.zeros(0)]
    while (hit := high(rows) & ((rows == pivot).sum(axis=1) >= 2)).any():
        marks = rows[hit] == pivot
        part = sort_factors(np.where(marks & (marks.cumsum(axis=1) <= 2), -1, rows[hit]))[:, 2:]
        quotient_rows.append(part)
        quotient_values.append(values[hit] / leading)
        products = multiply(part[:, None], equality.monomials[None, others])
        remainder = combine(
            stack([rows[~hit], products.reshape(-1, products.shape[-1])]),
            np.append(values[~hit], np.outer(-quotient_values[-1], equality.coefficients[others])),
            count,
        )
        rows, values = remainder.monomials, remainder.coefficients
    left = high(rows)
    if (np.abs(values[left]) > _NEGLIGIBLE * size).any():
        return None
    quotient = combine(stack(quotient_rows), np.concatenate(quotient_values), count)
    return combine(rows[~left], values[~left], count), quotient
