"""Shrinking the box by interval propagation."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from polysdp.certificates.proof import Cutoff, Narrow
from polysdp.modelling.algebra import subtract
from polysdp.modelling.model import ExactPolynomial, Model
from polysdp.presolve.doubt import side_doubt
from polysdp.presolve.propagation import Domains, Propagator
from polysdp.presolve.rows import Row, rows_of
from polysdp.presolve.settings import PROPAGATION, REDUCTION
from polysdp.presolve.shapes import LONG, binary, side
from polysdp.presolve.subproblem import Subproblem
from polysdp_solvers.arrays import Floats

# A variable, its least and its greatest value, and how far those are in doubt.
_Side = tuple[int, float, float, float]


def narrow(sub: Subproblem, cutoff: float | None = None) -> Subproblem:
    """Shrink the box by the constraints, and by objective <= `cutoff` where that helps."""
    sub = _propagate(sub)
    objective = sub.model.objective
    if cutoff is None or not math.isfinite(cutoff) or sub.empty:
        return sub
    # A long objective says little, unless it is separable and gives the first bounds.
    if (length := len(objective.coefficients)) > LONG // 20:
        rows, bounded = objective.monomials, np.isfinite(sub.upper - sub.lower)[sub.occurring].all()
        if bounded or length > LONG or ((rows >= 0) & (rows != rows[:, -1:])).any():
            return sub
    row = ExactPolynomial.of(subtract({(): Fraction(cutoff)}, objective.terms()))
    model = replace(sub.model, inequalities=(*sub.model.inequalities, row))
    cut = replace(sub, model=model, steps=(*sub.steps, Cutoff(cutoff)))
    narrowed = _propagate(cut)
    return sub if narrowed is cut else narrowed


def _propagate(sub: Subproblem) -> Subproblem:
    if sub.empty:
        return sub
    domains, (rows, sides) = Domains(sub.model), _sort_constraints(sub.model)
    box = domains.snap(_within_sides(sub, sides, domains))
    if rows and domains.count:
        box = Propagator(rows, domains, PROPAGATION).shrink(box, REDUCTION.rounds)
    if (box[0] > box[1]).any():
        box[0], box[1] = math.inf, -math.inf
    if np.array_equal(box, [sub.lower, sub.upper]):
        return sub
    return replace(sub, lower=box[0], upper=box[1], steps=(*sub.steps, Narrow(*box)))


def _sort_constraints(model: Model) -> tuple[list[Row], list[_Side]]:
    """The rows of the general constraints, and the bounds on single variables."""
    rows, sides = list[Row](), list[_Side]()
    for polynomials, signs in ((model.equalities, (1, -1)), (model.inequalities, (1,))):
        for polynomial in polynomials:
            if len(signs) == 2 and (pair := binary(polynomial)):
                sides.append((*pair, 1.0, 0.0))
            elif bound := side(polynomial):
                variable, rising, low, high = bound
                low = low if rising or len(signs) == 2 else -math.inf
                high = high if not rising or len(signs) == 2 else math.inf
                sides.append((variable, low, high, side_doubt(polynomial)))
            elif 0 < len(polynomial.coefficients) <= LONG:
                rows += [r for sign in signs for r in rows_of(polynomial, sign, PROPAGATION.margin)]
    return rows, sides


def _within_sides(sub: Subproblem, sides: list[_Side], domains: Domains) -> Floats:
    """Widen each bound by its doubt, but for a round one, such as 1.0, that decides nothing."""
    lower, upper = sub.lower.tolist(), sub.upper.tolist()
    least, most = lower.copy(), upper.copy()
    for variable, low, high, _ in sides:
        least[variable], most[variable] = max(least[variable], low), min(most[variable], high)
    for variable, low, high, doubt in sides:
        end = min(low, high, key=abs)
        decides = domains.discrete[variable] or least[variable] > most[variable]
        is_round = not math.ldexp(math.frexp(end)[0], REDUCTION.round_bits) % 1
        if is_round and not decides and doubt <= REDUCTION.large_doubt * max(1, abs(end)):
            doubt = 0.0
        lower[variable] = max(lower[variable], low - doubt)
        upper[variable] = min(upper[variable], high + doubt)
    return np.array([lower, upper])
