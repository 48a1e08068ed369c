"""Implied inequalities that make a relaxation tighter, and dropping those that add nothing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, islice, product

import numpy as np

from polysdp.certificates.proof import Derive, Fact
from polysdp.modelling import algebra
from polysdp.modelling.model import ExactPolynomial, Terms
from polysdp.presolve.shapes import LONG, binaries, degree_of, is_ellipsoid, side, variables_of
from polysdp.presolve.subproblem import Subproblem
from polysdp_solvers.arrays import Mask

Product = tuple[Fact, ...]
# From this many variables on, one ball stands in for their implied intervals.
_BALL_FROM = 20


def strengthen(
    sub: Subproblem, whole_box: bool = False, products: int = 0, degree: int = 2
) -> Subproblem:
    """Give the relaxation the box, and up to `products` products of at most this degree.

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
    wanted, ball = _bounded_variables(sub, general, stated, whole_box)
    # The box may not have taken in a stated bound yet.
    kept = [
        number
        for number, found in sides.items()
        if found
        and (found[2] > sub.lower[found[0]] if found[1] else found[3] < sub.upper[found[0]])
    ]
    ends = {v: _ends(sub, v) for v in np.flatnonzero(wanted).tolist()}
    sums = [[facts] for v, facts in ends.items() if facts and not ball[v]]
    if ball.any():
        sums.append([ends[v] for v in np.flatnonzero(ball).tolist()])
    if products:
        sums += [[facts] for facts in islice(_products(sub, general, degree), products)]
    relaxed = (*general, *kept)
    if not sums:
        return replace(sub, relaxed=relaxed)
    facts = {fact for parts in sums for part in parts for fact in part}
    values = {fact: _terms(sub, fact) for fact in facts}
    derived = [
        ExactPolynomial.of(algebra.add(*(algebra.product(values[f] for f in p) for p in parts)))
        for parts in sums
    ]
    first = len(model.inequalities)
    return replace(
        sub,
        model=replace(model, inequalities=(*model.inequalities, *derived)),
        relaxed=(*relaxed, *range(first, first + len(derived))),
        steps=(*sub.steps, Derive(tuple(tuple((1, p) for p in parts) for parts in sums))),
    )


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


def _bounded_variables(
    sub: Subproblem, general: list[int], stated: Mask, whole_box: bool
) -> tuple[Mask, Mask]:
    """The variables whose bounds the relaxation gets, and those of them that share a ball."""
    wanted, ball = sub.occurring.copy(), np.zeros(len(stated), bool)
    wanted[list(binaries(sub.model))] = False
    if whole_box or not wanted.any():
        return wanted, ball
    constraints = [*sub.model.equalities, *(sub.model.inequalities[k] for k in general)]
    constrained, enclosed = ball.copy(), ball.copy()
    widest = np.zeros(0, int)
    for constraint in constraints:
        if wanted[variables := variables_of(constraint)].any():
            constrained[variables] = True
            enclosed[variables] |= is_ellipsoid(constraint)
            widest = max(widest, variables, key=len)
    implied = wanted & constrained & ~enclosed & ~stated
    # These variables are coupled already, so a ball on them costs no sparsity.
    ball[widest] = (implied & np.isfinite(sub.upper - sub.lower))[widest]
    return implied | (wanted & stated), ball & (ball.sum() >= _BALL_FROM)


def _ends(sub: Subproblem, variable: int) -> Product:
    facts: list[Fact] = [("lower", variable), ("upper", variable)]
    ends = sub.lower[variable], sub.upper[variable]
    return tuple(fact for fact, end in zip(facts, ends, strict=True) if math.isfinite(end))


def _products(sub: Subproblem, general: list[int], degree: int) -> Iterator[Product]:
    """Products of two facts, the most useful first: McCormick's, then those of constraints."""
    pairs: dict[tuple[int, ...], None] = {}
    for polynomial in sub.polynomials:
        for row in polynomial.monomials[:LONG].tolist():
            pairs.update(dict.fromkeys(combinations(sorted(set(row) - {-1}), 2)))
    for first, second in pairs:
        yield from product(_ends(sub, first), _ends(sub, second))
    variables = np.flatnonzero(sub.occurring).tolist()
    degrees = {number: degree_of(sub.model.inequalities[number]) for number in general}
    order = sorted(general, key=degrees.__getitem__)
    for place, number in enumerate(order):
        fact: Fact = ("inequality", number)
        if degrees[number] < degree:
            yield from ((fact, end) for variable in variables for end in _ends(sub, variable))
        for other in order[:place]:
            if degrees[number] + degrees[other] <= degree:
                yield fact, ("inequality", other)
    for first, second in combinations(variables, 2):
        if (first, second) not in pairs:
            yield from product(_ends(sub, first), _ends(sub, second))


def _terms(sub: Subproblem, fact: Fact) -> Terms:
    kind, number = fact
    if kind == "inequality":
        return sub.model.inequalities[number].terms()
    sign, end = (1, sub.lower[number]) if kind == "lower" else (-1, sub.upper[number])
    return algebra.add({(number,): sign}, {(): -sign * Fraction(end)})
