"""Quadratic equalities that follow from others only by way of cubic ones.

Of a rotation given by its columns and their cross products, these say that the rows are orthonormal
too. A basis that is linear in the variables cannot derive them, and is much tighter with them.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse
from flint import fmpq, fmpq_mat

from polysdp_relaxations.decomposition import Decomposition
from polysdp_relaxations.monomials import degrees, distinct, multiply, stack, trim, widen
from polysdp_relaxations.polynomials import ArrayPolynomial, ArrayProblem, PolynomialStack
from polysdp_solvers.arrays import Floats, Integers

# Exact elimination on more products than this takes longer than most relaxations.
_MOST_PRODUCTS = 600


@dataclass(frozen=True, eq=False)
class Implied:
    """Row i of `weights` gives `equalities[i]` from the products of `factors` and `sources`.

    `sources` are numbers of the problem's equalities, of which there are `first`.
    """

    equalities: tuple[ArrayPolynomial, ...]
    first: int
    sources: Integers
    factors: Integers
    weights: sparse.csr_array

    def traced_back(self, parts: Decomposition) -> Decomposition:
        """The same sum, with multiples of the problem's own equalities alone."""
        own = parts.equalities < self.first
        terms = self.weights[parts.equalities[~own] - self.first].tocoo()
        products = multiply(parts.monomials[~own][terms.row], self.factors[terms.col])
        values = parts.coefficients[~own][terms.row] * terms.data
        return replace(
            parts,
            equalities=np.append(parts.equalities[own], self.sources[terms.col]),
            monomials=stack([parts.monomials[own], products]),
            coefficients=np.append(parts.coefficients[own], values),
        )


def find_implied(problem: ArrayProblem, variables: Integers) -> Implied | None:
    """What the quadratic equalities in these variables imply, beyond their own combinations."""
    chosen = [
        k
        for k, equality in enumerate(problem.equalities)
        if equality.degree == 2 and np.isin(equality.variables, variables).all()
    ]
    if len(chosen) < 2 or len(chosen) * (len(variables) + 1) > _MOST_PRODUCTS:
        return None
    factors = np.append(-1, variables).astype(np.int32)[:, None]
    table, products = _products(problem, chosen, factors)
    cubic = int((degrees(table) == 3).sum())
    # Where nothing follows, floats say so far more quickly.
    rank = np.linalg.matrix_rank
    if rank(products) - rank(products[:, :cubic]) <= rank(products[: len(chosen)]):
        return None
    rows = _echelon(np.hstack([products, np.eye(len(products))]))
    leading, known = ((m != 0).argmax(axis=1) for m in (rows, _echelon(products[: len(chosen)])))
    new = rows[(leading >= cubic) & (leading < len(table)) & ~np.isin(leading, known)]
    if not len(new):
        return None
    return Implied(
        tuple(
            ArrayPolynomial(trim(table[row != 0]), row[row != 0]) for row in new[:, : len(table)]
        ),
        len(problem.equalities),
        np.tile(chosen, len(factors)),
        np.repeat(factors, len(chosen), axis=0),
        sparse.csr_array(new[:, len(table) :]),
    )


def _products(
    problem: ArrayProblem, chosen: list[int], factors: Integers
) -> tuple[Integers, Floats]:
    """Monomials by falling degree, and the coefficients of each factor times each equality."""
    given = PolynomialStack.of([problem.equalities[k] for k in chosen])
    terms = multiply(factors[:, None], widen(given.monomials, 2)[None]).reshape(-1, 3)
    table, columns = distinct(terms, problem.variable_count)
    rows = (np.arange(len(factors))[:, None] * len(chosen) + given.owners).ravel()
    products = np.zeros((len(factors) * len(chosen), len(table)))
    products[rows, columns] = np.tile(given.coefficients, len(factors))
    order = np.argsort(-degrees(table), kind="stable")
    return table[order], products[:, order]


def _echelon(matrix: Floats) -> Floats:
    """The nonzero rows of the reduced echelon form, found exactly and then rounded."""
    exact = fmpq_mat(*matrix.shape)
    for row, column in zip(*np.nonzero(matrix), strict=True):
        exact[int(row), int(column)] = fmpq(*float(matrix[row, column]).as_integer_ratio())
    reduced, rank = exact.rref()
    entries = reduced.entries()[: rank * matrix.shape[1]]
    return np.array([int(e.p) / int(e.q) if e else 0.0 for e in entries]).reshape(rank, -1)
