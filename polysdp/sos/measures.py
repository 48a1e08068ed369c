"""The measure that is dual to a condition: its moments in the user's variables, and its atoms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.optimize
import sympy

from polysdp.certificates.exactness.gram.bases import Plan, character, monomials_of
from polysdp.certificates.exactness.gram.coordinates import moved
from polysdp.certificates.programs.statement import Monomial
from polysdp.certificates.rings import to_float
from polysdp.extraction.atoms import extract
from polysdp.modelling.model import Terms
from polysdp.modelling.variables import as_symbols
from polysdp_relaxations.monomials import evaluate, table_of
from polysdp_solvers.arrays import Floats

# Atoms must give back the moments, and lie in the set, to this share of the largest.
_MISFIT = 1e-3
# A measure with less mass than this is an engine's rendering of zero.
_NO_MASS = 1e-8


class Moments(dict[Any, float]):
    """Moments by SymPy monomial. Those that the program leaves undetermined are absent.

    Attributes
    ----------
    atoms : list of (weight, point), or None
        Point masses that have these moments. A point is a dict by symbol.
    reason : str
        Why there are no atoms, if there are none.
    """

    atoms: list[tuple[float, dict[Any, float]]] | None = None
    reason = ""


def moments_of(plan: Plan, number: int, functional: Terms, variables: Sequence[Any]) -> Moments:
    """The measure of one condition, from the values of monomials in its own coordinates."""
    form, symbols = plan.forms[number], as_symbols(variables)
    shift, scale = np.array(form.shift), np.array(form.scale)
    known = {monomial: to_float(value) for monomial, value in functional.items()}
    used = sorted({i for monomial in known for i in monomial})
    degree = max(map(len, known), default=0)
    if not plan.program.conditions[number].vector and len(used) * degree <= len(known) ** 2:
        # Symmetry left these out.
        known |= {m: 0.0 for m in monomials_of(used, degree) if character(m, plan.flips)}
    found = Moments()
    for monomial in sorted(known, key=lambda m: (len(m), m)):
        if (terms := moved({monomial: 1}, shift, scale)).keys() <= known.keys():
            value = sum(
                known[m] * (int(c.numerator) / int(c.denominator)) for m, c in terms.items()
            )
            found[sympy.Mul(*(symbols[i] for i in monomial))] = value
    weights, points, found.reason = _atoms(plan, number, known, used)
    if not found.reason:
        found.atoms = [
            (float(weight), {symbols[i]: float(point[i]) for i in used})
            for weight, point in zip(weights, shift + scale * points, strict=True)
        ]
    return found


def _atoms(
    plan: Plan, number: int, known: dict[Monomial, float], used: list[int]
) -> tuple[Floats, Floats, str]:
    condition, count = plan.program.conditions[number], len(plan.flips)
    nothing = np.zeros(0), np.zeros((0, count))
    if condition.vector:
        return *nothing, "the measure of a matrix constraint has matrices for weights"
    if max(map(abs, known.values()), default=0) < _NO_MASS:
        return *nothing, ""
    basis: list[Monomial] = []
    for monomial in sorted(known, key=lambda m: (len(m), m)):
        if all(tuple(sorted(monomial + other)) in known for other in (monomial, *basis)):
            basis.append(monomial)
    if not {(), *((i,) for i in used)} <= set(basis):
        return *nothing, "the program leaves some moments of low degree undetermined"
    points = np.zeros((1, count))
    if used:
        matrix = np.array([[known[tuple(sorted(a + b))] for a in basis] for b in basis])
        extraction = extract(table_of(basis), matrix / abs(matrix).max(), count)
        if extraction.reason:
            return *nothing, extraction.reason
        points = extraction.points
    moments = np.array(list(known.values()))
    weights, misfit = scipy.optimize.nnls(evaluate(table_of(known), points).T, moments)
    points, weights = points[weights > 0], weights[weights > 0]
    if misfit > _MISFIT * np.linalg.norm(moments):
        return *nothing, "the points that the low moments show do not give the highest ones"
    sides = [(g, 1) for g in condition.inequalities if g]
    for terms, sign in sides + [(h, s) for h in condition.equalities if h for s in (1, -1)]:
        values = np.array([int(c.numerator) / int(c.denominator) for c in terms.values()])
        if (sign * evaluate(table_of(terms), points) @ values < -_MISFIT * abs(values).max()).any():
            return *nothing, "the points that the moments show lie outside the set"
    ascending = np.lexsort(points.T[::-1]) if count else np.arange(len(points))
    return weights[ascending], points[ascending], ""
