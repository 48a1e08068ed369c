"""Products of monomials and constraints, modulo x^2 = 1 and x^2 = x."""

from dataclasses import dataclass

import numpy as np

from polysdp_relaxations.monomials import multiply, reduce_squares
from polysdp_relaxations.polynomials import PolynomialStack
from polysdp_relaxations.structure import Structure
from polysdp_solvers.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Expansion:
    """The terms of many products; term t belongs to product `rows[t]`. Like terms stay apart."""

    rows: Integers
    monomials: Integers
    coefficients: Floats


def reduced(monomials: Integers, structure: Structure) -> Integers:
    """The monomials with the squares of binary variables removed."""
    return reduce_squares(monomials, structure.signs, structure.indicators)


def pair_products(bases: Integers, structure: Structure) -> Integers:
    """The monomial of each upper-triangular entry, row by row, of each basis in a batch."""
    columns = np.moveaxis(bases, -1, 0)
    left, right = (
        np.moveaxis(columns.take(side, axis=-1), 0, -1) for side in np.triu_indices(bases.shape[-2])
    )
    return reduced(multiply(left, right), structure)


def expand(
    polynomials: PolynomialStack, chosen: Integers, monomials: Integers, structure: Structure
) -> Expansion:
    """Polynomial `chosen[r]` times `monomials[r]`, for each r."""
    lengths = np.bincount(polynomials.owners, minlength=polynomials.count)
    rows = np.repeat(np.arange(len(chosen)), lengths[chosen])
    shift = np.cumsum(lengths)[chosen] - np.cumsum(lengths[chosen])
    terms = np.arange(len(rows)) + shift[rows]
    products = multiply(monomials[rows], polynomials.monomials[terms])
    return Expansion(rows, reduced(products, structure), polynomials.coefficients[terms])
