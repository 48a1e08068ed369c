"""Equalities that are linear in a basis. They only shrink the space that its block acts on."""

from dataclasses import dataclass

import numpy as np

from polysdp_relaxations.monomials import degrees, distinct, locate, stack, trim
from polysdp_relaxations.polynomials import ArrayProblem
from polysdp_relaxations.products import expand
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats, Integers

_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Face:
    """Column c of `vectors` is equality `equalities[c]` times `multipliers[c]`, in the basis."""

    equalities: Integers
    multipliers: Integers
    vectors: Floats


def find_face(problem: ArrayProblem, facial: tuple[int, ...], basis: Integers) -> Face | None:
    """All multiples of the given equalities that the basis spans."""
    count, top = problem.variable_count, int(degrees(basis).max())
    divisors = level = trim(basis)
    while level.shape[1]:
        shorter = [np.delete(level, column, axis=1) for column in range(level.shape[1])]
        level = distinct(stack(shorter), count)[0]
        divisors = stack([divisors, level])
    pool = distinct(divisors, count)[0]
    room = top - np.array([problem.equalities[number].degree for number in facial])
    which, multiplier = np.nonzero(degrees(pool) <= np.maximum(room, 0)[:, None])
    equalities = np.array(facial)[which]
    terms = expand(problem.equality_stack, equalities, pool[multiplier], find_structure(problem))
    position = locate(terms.monomials, basis, count)
    inside = np.bincount(terms.rows, position < 0, len(which)) == 0
    if not inside.any():
        return None
    vectors, used = np.zeros((len(basis), inside.sum())), inside[terms.rows]
    columns = (np.cumsum(inside) - 1)[terms.rows[used]]
    np.add.at(vectors, (position[used], columns), terms.coefficients[used])
    return Face(equalities[inside], pool[multiplier[inside]], vectors)


def orthonormal_span(vectors: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns W of the same span, and R with W = vectors @ R."""
    left, values, right = np.linalg.svd(vectors, full_matrices=False)
    kept = values > _RANK_TOLERANCE * values.max(initial=0)
    return left[:, kept], right[kept].T / values[kept]
