"""Dense moment relaxations, built here so that the engines are tested on their own."""

import itertools

import numpy as np
import scipy.sparse as sparse

from polysdp_solvers.cone import Cone
from polysdp_solvers.indexed import IndexedProgram, IndexMap


def monomials(count, degree):
    """Each monomial as the sorted tuple of its factors."""
    return [
        factors
        for length in range(degree + 1)
        for factors in itertools.combinations_with_replacement(range(count), length)
    ]


def moment_program(count, order, objective, equalities=()):
    """A polynomial is a dict from monomials to coefficients."""
    basis, every = monomials(count, order), monomials(count, 2 * order)
    number = {monomial: k for k, monomial in enumerate(every)}
    index = np.array([number[tuple(sorted(a + b))] for a in basis for b in basis])
    rows = [{(): 1.0}]
    for equality in equalities:
        for factor in monomials(count, 2 * order - max(map(len, equality))):
            rows.append({tuple(sorted(factor + term)): c for term, c in equality.items()})
    table = sparse.dok_array((len(rows) + 1, len(every)))
    for k, row in enumerate([objective, *rows]):
        for term, coefficient in row.items():
            table[k, number[term]] = coefficient
    table = table.tocsr()
    cost = table[[0]].toarray().ravel()
    return IndexedProgram(Cone((len(basis),)), IndexMap(index, len(every)), cost, table[1:])


def random_polynomial(count, degree, seed):
    terms = monomials(count, degree)
    return dict(zip(terms, np.random.default_rng(seed).standard_normal(len(terms)), strict=True))


def sphere(count):
    return {(): -1.0} | {(k, k): 1.0 for k in range(count)}


def signs(count):
    return [{(): -1.0, (k, k): 1.0} for k in range(count)]
