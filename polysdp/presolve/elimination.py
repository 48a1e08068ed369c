"""Removing variables that the box fixes or an equality defines."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from polysdp.certificates.proof import Eliminate
from polysdp.modelling.algebra import scale, substitute
from polysdp.modelling.model import ExactPolynomial
from polysdp.presolve.rescaling import rescale
from polysdp.presolve.shapes import LONG, binaries, degree_of, variables_of
from polysdp.presolve.subproblem import Subproblem

# With this few variables no sparsity is worth keeping.
_FEW = 30


def fix(sub: Subproblem) -> Subproblem:
    """Substitute the variables that the box leaves one value."""
    fixed = sub.lower == sub.upper
    if not fixed.any() or not (fixed := fixed & sub.occurring).any():
        return sub
    return rescale(sub, np.where(fixed, sub.lower, 0.0), np.where(fixed, 0.0, 1.0))


def eliminate(sub: Subproblem, thorough: bool = False) -> Subproblem:
    """Remove fixed variables, and defined ones where neither degree nor sparsity suffers.

    A variable inside a product is kept, since its box is worth having, unless `thorough` asks
    for the fewest variables: then any linear equality of a small problem removes one.
    """
    sub = fix(sub)
    kept = {*sub.model.integers, *binaries(sub.model)}
    if sub.empty or len(kept) == len(sub.lower):
        return sub
    for number in range(len(sub.model.equalities)):
        candidates = [v for v in _isolated(sub.model.equalities[number]) if v not in kept]
        if candidates and (variable := _choose(sub, number, candidates, thorough)) is not None:
            sub = _substitute(sub, variable, number)
    return sub


def _isolated(equality: ExactPolynomial) -> list[int]:
    """The variables that occur only in their linear term, greatest coefficient first."""
    rows = equality.monomials
    if not rows.size:
        return []
    linear = (rows >= 0).sum(axis=1) == 1
    variables, sizes = rows[linear, -1], np.abs(equality.coefficients[linear])
    if not len(variables):
        return []
    order = np.argsort(-sizes, kind="stable")
    variables, sizes = variables[order], sizes[order]
    alone = np.bincount(rows.ravel() + 1)[variables + 1] == 1
    return list(variables[alone].tolist())


def _choose(sub: Subproblem, number: int, candidates: list[int], thorough: bool) -> int | None:
    model, equality = sub.model, sub.model.equalities[number]
    others = [p for p in (*model.equalities, *model.inequalities) if p is not equality]
    small = len(sub.lower) <= _FEW
    linear = degree_of(equality) == 1
    in_products = np.zeros(len(sub.lower) + 1, bool)
    coupled = np.zeros(len(sub.lower) + 1, bool)
    for polynomial in (model.objective, *others):
        rows = polynomial.monomials
        if len(rows) > LONG:
            in_products[rows] = coupled[rows] = True
        elif rows.shape[1] > 1:
            in_products[rows[rows[:, -2] >= 0]] = True
        if polynomial is not model.objective and len(variables_of(polynomial)) > 1:
            coupled[rows] = True
    usable = [v for v in candidates if not in_products[v] and (small or not coupled[v])]
    if not usable and linear and ((thorough and small) or len(variables_of(equality)) == 1):
        usable = candidates
    # A variable without bounds leaves no inequality behind.
    free = [v for v in usable if not coupled[v] and np.isinf([sub.lower[v], sub.upper[v]]).all()]
    return next(iter(free + usable), None)


def _substitute(sub: Subproblem, variable: int, number: int) -> Subproblem:
    model = sub.model
    rest = model.equalities[number].terms()
    pivot = rest.pop((variable,))
    value = scale(rest, -1 / Fraction(pivot))

    def rewrite(polynomial: ExactPolynomial) -> ExactPolynomial:
        if variable not in polynomial.monomials:
            return polynomial
        return ExactPolynomial.of(substitute(polynomial.terms(), {variable: value}))

    lower, upper = sub.lower.copy(), sub.upper.copy()
    lower[variable], upper[variable] = -np.inf, np.inf
    model = replace(
        model,
        objective=rewrite(model.objective),
        equalities=tuple(map(rewrite, model.equalities)),
        inequalities=tuple(map(rewrite, model.inequalities)),
    )
    steps = (*sub.steps, Eliminate(variable, number))
    definitions = (*sub.definitions, ExactPolynomial.of(value))
    return Subproblem(model, lower, upper, sub.relaxed, steps, definitions)
