"""A layout around given moment bases: the user's own, or that of binary cloning."""

from collections.abc import Sequence

import numpy as np

from polysdp_relaxations.layout import MOMENT, Layout, batched
from polysdp_relaxations.monomials import degrees, distinct, locate, multiply, stack, trim, widen
from polysdp_relaxations.polynomials import ONE, ArrayPolynomial, ArrayProblem
from polysdp_relaxations.products import expand, pair_products, reduced
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Integers


def given_layout(problem: ArrayProblem, bases: Sequence[Integers], sparsity: str) -> Layout:
    """A moment block for each basis, and every multiple of a constraint that they can express."""
    structure, count = find_structure(problem), problem.variable_count
    bases = [trim(reduced(basis, structure)) for basis in bases]
    bases = [B[np.sort(np.unique(distinct(B, count)[1], return_index=True)[1])] for B in bases]
    blocks = [(MOMENT, basis) for basis in bases]
    for k, inequality in enumerate(problem.inequalities):
        blocks += [(k, _localizing(problem, inequality, basis)) for basis in bases]
    facial = tuple(
        number
        for number in structure.unreduced_equalities
        if (locate(problem.equalities[number].monomials, bases[0], count) >= 0).all()
    )
    listed = [number for number in structure.unreduced_equalities if number not in facial]
    multiplied, multipliers = _multiples(problem, listed, bases)
    return Layout(sparsity, bases[0].shape[1], batched(blocks), multiplied, multipliers, facial)


def _localizing(problem: ArrayProblem, inequality: ArrayPolynomial, basis: Integers) -> Integers:
    """The monomials whose products with both halves of each term stay in the basis."""
    structure, count = find_structure(problem), problem.variable_count
    terms = inequality.monomials
    halves = distinct(stack([terms[:, 0::2], terms[:, 1::2]]), count)[0]
    shorter = [np.delete(basis, column, axis=1) for column in range(basis.shape[1])]
    candidates = distinct(stack([ONE.monomials, *shorter]), count)[0]
    products = reduced(multiply(candidates[:, None], halves[None]), structure)
    fits = (locate(products, basis, count) >= 0).all(axis=1)
    return candidates[fits] if fits.any() else ONE.monomials


def _multiples(
    problem: ArrayProblem, equalities: list[int], bases: list[Integers]
) -> tuple[Integers, Integers]:
    if not equalities:
        return np.zeros(0, int), ONE.monomials[:0]
    structure, count = find_structure(problem), problem.variable_count
    terms = reduced(stack([ONE.monomials, *problem.term_tables]), structure)
    room = 2 * bases[0].shape[1] - min(problem.equalities[k].degree for k in equalities)
    low = [basis[degrees(basis) <= room - degrees(basis).min()] for basis in bases]
    pool = stack([terms, *(pair_products(part, structure) for part in low)])
    pool = distinct(widen(pool[degrees(pool) <= max(room, 0)], max(room, 0)), count)[0]
    multiplied = np.repeat(equalities, len(pool))
    multipliers = np.tile(pool, (len(equalities), 1))
    products = expand(problem.equality_stack, multiplied, multipliers, structure)
    # A term of the problem need not be a moment itself: a multiple may be what defines it.
    known = _are_products(products.monomials, bases, problem)
    known |= locate(products.monomials, terms, count) >= 0
    kept = np.bincount(products.rows, ~known, len(multiplied)) == 0
    return multiplied[kept], multipliers[kept]


def _are_products(monomials: Integers, bases: list[Integers], problem: ArrayProblem) -> Integers:
    """Which monomials are the product of two in one basis, if possible without listing those."""
    width, count, basis = max(monomials.shape[1], 1), problem.variable_count, bases[0]
    if len(bases) > 1 or 2**width * len(monomials) > len(basis) ** 2:
        products = stack([pair_products(basis, find_structure(problem)) for basis in bases])
        return locate(monomials, products, count) >= 0
    monomials, found = widen(monomials, width), np.zeros(len(monomials), bool)
    for code in range(2 ** (width - 1)):
        side = (code >> np.arange(width)) & 1 == 1
        left, right = (locate(monomials[:, part], basis, count) >= 0 for part in (side, ~side))
        found |= left & right
    return found
