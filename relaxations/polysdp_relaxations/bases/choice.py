"""Choosing a layout from the problem's structure and the user's wishes."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from polysdp_relaxations.bases.cliques import (
    basis_size,
    clique_layout,
    find_cliques,
    least_order,
    objective_order,
    with_own_cliques,
)
from polysdp_relaxations.bases.given import given_layout
from polysdp_relaxations.bases.pruning import prune
from polysdp_relaxations.bases.settings import BASES
from polysdp_relaxations.bases.symmetry import split_by_symmetry
from polysdp_relaxations.bases.term_graph import split_chordally
from polysdp_relaxations.bases.terms import split_by_terms
from polysdp_relaxations.cloning.basis import cloned_size, cloning_layout
from polysdp_relaxations.cloning.detection import find_cloning
from polysdp_relaxations.layout import Layout
from polysdp_relaxations.polynomials import ArrayProblem
from polysdp_relaxations.size import require_room
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Integers
from polysdp_solvers.errors import OptionError

SPARSITIES = ("auto", "dense", "cloning", "correlative", "term", "both", "chordal", "mixed")


def choose_layout(
    problem: ArrayProblem,
    order: int | None,
    sparsity: str,
    basis: Integers | None = None,
    cliques: list[Integers] | None = None,
    steps: int = 1,
) -> Layout:
    """The blocks of a relaxation. With no order, it is the least that holds every term.

    `steps` are those of chordal term sparsity.
    """
    if basis is not None:
        require_room((len(basis),), basis.shape[1])
        return given_layout(problem, [basis], "given")
    least = objective_order(problem) if sparsity == "mixed" else least_order(problem)
    if order is not None and order < least:
        raise OptionError(f"order {order} is too low: the least for this problem is {least}.")
    if sparsity == "cloning" or (sparsity == "auto" and not cliques and clones_pay(problem, order)):
        return _cloning(problem, order)
    order = order or least
    cliques = cliques or choose_cliques(problem, order, sparsity)
    sizes = tuple(basis_size(problem, clique, order) for clique in cliques)
    if sparsity == "chordal":
        require_room((math.isqrt(sum(sizes)) * order,), order)
        return _chordal(problem, order, tuple(tuple(c.tolist()) for c in cliques), steps)
    by_terms = sparsity in ("term", "both")
    by_terms |= sparsity == "auto" and _has_few_terms(problem, max(sizes))
    require_room(tuple(size // 2 + 1 for size in sizes) if by_terms else sizes, order)
    layout = clique_layout(problem, cliques, order, sparsity != "mixed")
    if sparsity == "mixed":
        layout = with_own_cliques(problem, layout, cliques, wide=False)
    layout = prune(problem, layout)
    if by_terms:
        layout = split_by_terms(problem, split_by_symmetry(problem, layout))
    elif sparsity == "auto":
        layout = split_by_symmetry(problem, layout)
    return layout if sparsity == "auto" else replace(layout, sparsity=sparsity)


@lru_cache(maxsize=2)
def _chordal(
    problem: ArrayProblem, order: int, groups: tuple[tuple[int, ...], ...], steps: int
) -> Layout:
    cliques = [np.array(group) for group in groups]
    whole = with_own_cliques(problem, clique_layout(problem, cliques, order, False), cliques)
    return prune(problem, split_chordally(problem, whole, steps))


def choose_cliques(problem: ArrayProblem, order: int, sparsity: str) -> list[Integers]:
    """The sets of variables that share a moment block."""
    everything = np.arange(problem.variable_count)
    dense = basis_size(problem, everything, order)
    if sparsity in ("dense", "term") or (sparsity == "auto" and dense <= BASES.small_block):
        return [everything]
    cliques = find_cliques(problem, order)
    entries = sum(basis_size(problem, clique, order) ** 2 for clique in cliques)
    return [everything] if sparsity == "auto" and 2 * entries > dense**2 else cliques


def _has_few_terms(problem: ArrayProblem, size: int) -> bool:
    return (
        size > BASES.huge_block
        and not find_structure(problem).two_valued.any()
        and (sum(map(len, problem.term_tables)) < size)
    )


def clones_pay(problem: ArrayProblem, order: int | None) -> bool:
    """Whether cloning is the relaxation to start with.

    Its cliques would all hold the core and still give a loose bound. A problem of degree 2 is
    worth cloning only when its core lies on a sphere, where the first order says nothing.
    """
    if order not in (None, 2) or problem.denominator.degree or not problem.variable_count:
        return False
    cloning, structure = find_cloning(problem), find_structure(problem)
    if cloning is None or structure.two_valued[cloning.core].any():
        return False
    binary = structure.two_valued[cloning.clones].all() and least_order(problem) == 2
    if len(cloning.clones) < (3 if binary else max(3, len(cloning.core))):
        return False
    return bool(cloning.homogeneous or binary)


def _cloning(problem: ArrayProblem, order: int | None) -> Layout:
    if order not in (None, 2):
        raise OptionError(f'sparsity="cloning" is a relaxation of order 2, not {order}.')
    if (cloning := find_cloning(problem)) is None:
        raise OptionError(
            'sparsity="cloning" needs a core of variables such that each term has degree at most '
            '2 in the core, times at most the square of one other variable. Try sparsity="auto".'
        )
    require_room((cloned_size(cloning),), 2)
    return cloning_layout(problem, cloning)
