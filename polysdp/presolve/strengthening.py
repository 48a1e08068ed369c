"""Implied inequalities that make a relaxation tighter, and dropping those that add nothing."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from polysdp.certificates.proof import Derive
from polysdp.modelling import algebra
from polysdp.modelling.model import ExactPolynomial
from polysdp.presolve.doubt import side_doubt
from polysdp.presolve.products import Product, ends, polynomial_of
from polysdp.presolve.shapes import LONG, binaries, degree_of, is_ellipsoid, side, variables_of
from polysdp.presolve.subproblem import Subproblem
from polysdp_solvers.arrays import Mask


def strengthen(
    sub: Subproblem, whole_box: bool = False, products: Sequence[Product] = ()
) -> Subproblem:
    """Give the relaxation the box and these products, and take repeats away from it.

    An interval enters as (x - lower)(upper - x), which implies both of its sides at every order.
    Without `whole_box`, bounds that only repeat a sphere, a ball or a cutoff stay out, so that
    problems keep the structure that the fast engines need.
    """
    if sub.empty:
        return sub
    model = sub.model
    sides = {number: side(model.inequalities[number]) for number in sub.relaxed}
    general = _distinct(sub, [number for number, found in sides.items() if found is None])
    stated = np.zeros(len(sub.lower), bool)
    stated[[found[0] for found in sides.values() if found]] = True
    wanted = _bounded_variables(sub, general, stated, whole_box)
    # The box may not have taken in a stated bound yet.
    kept = [
        number
        for number, found in sides.items()
        if found
        and (found[2] - sub.lower[found[0]] if found[1] else sub.upper[found[0]] - found[3])
        > 2 * side_doubt(model.inequalities[number])
    ]
    sides_of = (ends(sub, variable) for variable in np.flatnonzero(wanted).tolist())
    factors = [*filter(None, sides_of), *products]
    relaxed = (*general, *kept)
    if not factors:
        return replace(sub, relaxed=relaxed)
    values = {fact: polynomial_of(sub, fact).terms() for fact in set().union(*factors)}
    multiplied = (reduce(algebra.multiply, [values[fact] for fact in facts]) for facts in factors)
    derived = list(map(ExactPolynomial.of, multiplied))
    first = len(model.inequalities)
    return replace(
        sub,
        model=replace(model, inequalities=(*model.inequalities, *derived)),
        relaxed=(*relaxed, *range(first, first + len(derived))),
        steps=(*sub.steps, Derive(tuple(((1, facts),) for facts in factors))),
    )


def lighten(sub: Subproblem) -> Subproblem | None:
    """Without the constraints that need a higher order than the objective; None if none does."""
    most = 2 * max((degree_of(sub.model.objective) + 1) // 2, 1)

    def is_heavy(constraint: ExactPolynomial) -> bool:
        return constraint.monomials.shape[1] > most and degree_of(constraint) > most

    if sub.empty or not any(map(is_heavy, sub.polynomials[1:])):
        return None
    # The others keep their numbers.
    model, nothing = sub.model, ExactPolynomial.of({})
    equalities = tuple(nothing if is_heavy(p) else p for p in model.equalities)
    relaxed = tuple(k for k in sub.relaxed if not is_heavy(model.inequalities[k]))
    return replace(sub, model=replace(model, equalities=equalities), relaxed=relaxed)


def _distinct(sub: Subproblem, numbers: list[int]) -> list[int]:
    """Without multiples of earlier inequalities, and without constants that hold."""
    seen, kept = set(), []
    for number in numbers:
        rows, values = (p := sub.model.inequalities[number]).monomials, p.coefficients
        if not (rows >= 0).any() and values.sum() >= 0:
            continue
        if len(values) <= LONG:
            scaled = (values / np.abs(values).max()).tolist()
            key = frozenset(
                zip(map(tuple, rows.tolist()), map("{:.14e}".format, scaled), strict=True)
            )
            if key in seen:
                continue
            seen.add(key)
        kept.append(number)
    return kept


def _bounded_variables(sub: Subproblem, general: list[int], stated: Mask, whole_box: bool) -> Mask:
    """The variables whose bounds the relaxation gets."""
    wanted = sub.occurring.copy()
    wanted[list(binaries(sub.model))] = False
    if whole_box or not wanted.any():
        return wanted
    constrained, enclosed = np.zeros((2, len(stated)), bool)
    for constraint in (*sub.model.equalities, *(sub.model.inequalities[k] for k in general)):
        if wanted[variables := variables_of(constraint)].any():
            constrained[variables] = True
            enclosed[variables] |= is_ellipsoid(constraint)
    return np.asarray(wanted & (stated | (constrained & ~enclosed)))
