"""Choosing the products of constraints that a relaxation gets.

There are too many to use them all (Sherali and Adams's reformulation-linearization). So a
relaxation starts with McCormick's, and then takes on those that its moments violate.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations, islice, product

import numpy as np

from polysdp.certificates.proof import Fact
from polysdp.modelling.model import ExactPolynomial
from polysdp.presolve.shapes import LONG, degree_of
from polysdp.presolve.subproblem import Subproblem
from polysdp_relaxations.monomials import distinct, stack
from polysdp_solvers.arrays import Floats, Integers

Product = tuple[Fact, ...]
_MOST_FACTS = 2000
# A product's moment, for factors of unit norm, counts as zero within this.
_ZERO = 1e-6


def ends(sub: Subproblem, variable: int) -> Product:
    """The finite sides of a variable's interval."""
    facts: list[Fact] = [("lower", variable), ("upper", variable)]
    values = sub.lower[variable], sub.upper[variable]
    return tuple(fact for fact, end in zip(facts, values, strict=True) if math.isfinite(end))


def mccormick(sub: Subproblem, most: int) -> list[Product]:
    """Products of the sides of two variables that share a term, or none if there are too many."""
    pairs: dict[tuple[int, ...], None] = {}
    for polynomial in sub.polynomials:
        for row in polynomial.monomials[:LONG].tolist():
            pairs.update(dict.fromkeys(combinations(sorted(set(row) - {-1}), 2)))
    every = (facts for a, b in pairs for facts in product(ends(sub, a), ends(sub, b)))
    found: list[Product] = list(islice(every, most + 1))
    return found if len(found) <= most else []


def separate(
    sub: Subproblem,
    used: Sequence[Product],
    moments: Callable[[Integers], Floats],
    degree: int,
    most: int,
) -> tuple[list[Product], list[Product]]:
    """The products in use that bind, and the most violated others of at most this degree.

    `moments` gives the matrix of the moments of all products of two given monomials.
    """
    facts: list[Fact] = [("inequality", number) for number in sub.relaxed]
    facts = [fact for fact in facts if 0 < degree_of(polynomial_of(sub, fact)) < degree]
    facts += [fact for v in np.flatnonzero(sub.occurring).tolist() for fact in ends(sub, v)]
    tables = [polynomial_of(sub, fact) for fact in facts]
    if not 0 < len(facts) <= _MOST_FACTS:
        return list(used), []
    basis, columns = distinct(stack([table.monomials for table in tables]), len(sub.lower))
    if len(basis) > _MOST_FACTS:
        return list(used), []
    factors = np.zeros((len(facts), len(basis)))
    rows = np.repeat(np.arange(len(facts)), [len(table.coefficients) for table in tables])
    factors[rows, columns] = np.concatenate([table.coefficients for table in tables])
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    values, degrees = factors @ moments(basis) @ factors.T, np.array(list(map(degree_of, tables)))
    places, binding = {fact: place for place, fact in enumerate(facts)}, []
    for first, second in used:
        if first in places and second in places:
            if values[places[first], places[second]] < 10 * _ZERO:
                binding.append((first, second))
            values[places[first], places[second]] = values[places[second], places[first]] = 0
    left, right = np.nonzero(np.triu((values < -_ZERO) & (degrees + degrees[:, None] <= degree), 1))
    worst = np.argsort(values[left, right], kind="stable")[:most]
    return list(binding), [(facts[left[k]], facts[right[k]]) for k in worst]


def polynomial_of(sub: Subproblem, fact: Fact) -> ExactPolynomial:
    """What the fact says is nonnegative."""
    kind, number = fact
    if kind == "inequality":
        return sub.model.inequalities[number]
    values = [1.0, -sub.lower[number]] if kind == "lower" else [-1.0, sub.upper[number]]
    count = 2 if values[1] else 1
    return ExactPolynomial(np.array([[number], [-1]], np.int32)[:count], np.array(values[:count]))
