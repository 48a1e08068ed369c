"""Recognising a small core of variables that many others multiply."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sparse

from polysdp_relaxations.monomials import reduce_squares, stack, trim, widen
from polysdp_relaxations.polynomials import ArrayProblem
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Integers


@dataclass(frozen=True, eq=False)
class Cloning:
    """Every term has degree at most 2 in the core, times at most the square of one clone.

    The core is `homogeneous` when it is one sphere and the objective is even in it, so that the
    basis needs no constant.
    """

    core: Integers
    clones: Integers
    homogeneous: bool


@lru_cache(maxsize=4)
def find_cloning(problem: ArrayProblem) -> Cloning | None:
    """The split into core and clones, if the terms allow one."""
    structure, count = find_structure(problem), problem.variable_count
    if sum(len(sphere.variables) for sphere in structure.spheres) == count:
        return None
    terms = stack(problem.term_tables)
    terms = trim(reduce_squares(terms, structure.signs, structure.indicators))
    if terms.shape[1] > 4:
        return None
    terms = widen(terms, 4)
    is_clone = np.zeros(count + 1, bool)
    is_clone[_independent_set(problem, terms)] = True
    in_clones = is_clone[terms]
    in_core = (terms >= 0) & ~in_clones
    mixed = in_clones.any(axis=1) & in_core.any(axis=1)
    if not mixed.any() or max(in_clones.sum(axis=1).max(), in_core.sum(axis=1).max()) > 2:
        return None
    core = np.flatnonzero(~is_clone[:count])
    odd = in_core.sum(axis=1) % 2
    objective_terms = len(problem.objective.coefficients)
    owners = problem.equality_stack.owners
    odd_by_equality = np.bincount(owners, odd[objective_terms:][: len(owners)])
    homogeneous = (
        [len(sphere.variables) for sphere in structure.spheres] == [len(core)]
        and not odd[:objective_terms].any()
        and not odd[objective_terms + len(owners) :].any()
        and bool(((odd_by_equality == 0) | (odd_by_equality == np.bincount(owners))).all())
    )
    return Cloning(core, np.flatnonzero(is_clone), homogeneous)


def _independent_set(problem: ArrayProblem, terms: Integers) -> list[int]:
    """Variables no two of which share a term: two-valued ones first, then the least coupled."""
    structure, count = find_structure(problem), problem.variable_count
    left, right = (terms[:, side].ravel() for side in np.triu_indices(4, 1))
    edge = (left >= 0) & (left != right)
    graph = sparse.csr_array((np.ones(edge.sum()), (left[edge], right[edge])), (count, count))
    graph = (graph + graph.T).tocsr()
    blocked = np.zeros(count, bool)
    for sphere in structure.spheres:
        blocked[sphere.variables] = True
    chosen = []
    for variable in np.lexsort((np.diff(graph.indptr), ~structure.two_valued)).tolist():
        if not blocked[variable]:
            chosen.append(variable)
            blocked[graph.indices[graph.indptr[variable] : graph.indptr[variable + 1]]] = True
    return chosen
