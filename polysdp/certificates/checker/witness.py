"""Checks of the points and curves that come with a proof. Each returns a flaw, or ""."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_poly

from polysdp.certificates.checker.algebra import Array, Polynomial, rational, stack
from polysdp.certificates.checker.definitions import defined_curve_flaw
from polysdp.certificates.checker.state import replay
from polysdp.certificates.proof import Curve
from polysdp.modelling.model import FLOAT_MARGIN, ExactPolynomial, Model

FEASIBILITY_TOLERANCE = 1e-8
_EXACT_TERMS = 2000


def curve_flaw(model: Model, curve: Curve) -> str:
    """Why the curve does not show, in exact arithmetic, that the objective has no bound."""
    state = replay(model)
    try:
        x = [fmpq_poly(list(map(rational, row))) for row in curve.coefficients]
    except (ArithmeticError, AttributeError, TypeError, ValueError):
        return "the curve's coefficients are not rational numbers"
    if len(x) != len(model.names):
        return "the curve does not have one entry for each variable"

    def along(polynomial: Polynomial) -> Any:
        total = fmpq_poly([])
        for row, value in zip(polynomial.rows.tolist(), polynomial.values, strict=True):
            total += math.prod((x[i] for i in row if i >= 0), start=fmpq_poly([value]))
        return total

    for i in model.integers:
        if x[i].denom() != 1:
            return f"the curve does not keep {model.names[i]} an integer"
    for number, equality in enumerate(state.equalities, 1):
        if along(equality) != 0:
            return f"the curve violates equality {number}"
    for number, inequality in enumerate(state.inequalities, 1):
        if along(inequality).leading_coefficient() < 0:
            return f"the curve violates inequality {number}"
    if flaw := defined_curve_flaw(model, x, lambda p: along(Polynomial(p.monomials, p))):
        return flaw
    objective = along(state.objective)
    falls = objective.degree() > 0 and objective.leading_coefficient() < 0
    return "" if falls else "the objective stays bounded along the curve"


def point_flaw(model: Model, point: Array) -> str:
    """Why the point is not feasible, to a tolerance relative to each constraint's size there."""
    if np.shape(point) != (len(model.names),) or not np.isfinite(point).all():
        return "the point does not have a finite entry for each variable"
    for i in model.integers:
        if abs(point[i] - round(point[i])) > FEASIBILITY_TOLERANCE:
            return f"the point's {model.names[i]} is not an integer"
    given, whole = np.append(point, 1.0), np.zeros(len(point) + 1, bool)
    whole[[*model.integers, -1]] = True
    rounded = np.round(given)
    for kind, tables in (("equality", model.equalities), ("inequality", model.inequalities)):
        doubtful = range(len(tables)) if model.integers else _doubtful(tables, given, kind)
        for number, table in ((k + 1, tables[k]) for k in doubtful):
            x, tolerance = given, FEASIBILITY_TOLERANCE
            if model.integers and whole[table.monomials].all():
                # Integers can meet a constraint exactly, so only rounding errors are forgiven.
                x, tolerance = rounded, (sum(table.monomials.shape) + 4) * 2.0**-52
                tolerance += 2 * FLOAT_MARGIN * bool((table.coefficients % 1).any())
            with np.errstate(all="ignore"):
                value = table.coefficients @ x[table.monomials].prod(axis=1)
                size = abs(table.coefficients) @ np.maximum(abs(x), 1)[table.monomials].prod(axis=1)
            miss = abs(value) if kind == "equality" else -value
            if not miss <= tolerance * size < math.inf:
                return f"the point violates {kind} {number} by {miss:.3g}"
            if hidden := _hidden_miss(table, x, size, kind == "equality"):
                return f"the point violates {kind} {number} by {hidden:.3g}"
    return ""


def _doubtful(tables: tuple[ExactPolynomial, ...], x: Array, kind: str) -> Iterable[int]:
    """Those that may be off by more than 1e-12 of their least coefficient, found all at once."""
    if len(tables) < 20:
        return range(len(tables))
    owners = np.repeat(np.arange(len(tables)), [len(table.coefficients) for table in tables])
    coefficients = np.concatenate([t.coefficients for t in tables])
    least = np.full(len(tables), np.inf)
    np.minimum.at(least, owners, abs(coefficients))
    rows = stack([table.monomials for table in tables])
    with np.errstate(all="ignore"):
        terms = coefficients * x[rows].prod(axis=1)
        values, sizes = (np.bincount(owners, part, len(tables)) for part in (terms, abs(terms)))
        errors = (np.bincount(owners, minlength=len(tables)) + rows.shape[1]) * 2.0**-52 * sizes
        misses = (abs(values) if kind == "equality" else -values) + errors
        return list(np.flatnonzero(~(misses <= 1e-12 * least)).tolist())


def _hidden_miss(table: ExactPolynomial, x: Array, size: float, equality: bool) -> float:
    """A violation that the cancelling of large terms hides, as in (x - 1000)^6 <= 1 at 1002.

    It counts if it is large beside the least coefficient, and no small move could repair it.
    """
    floor = FEASIBILITY_TOLERANCE * abs(table.coefficients).min(initial=math.inf)
    if 2.0**-50 * size <= floor or len(table.coefficients) > _EXACT_TERMS:
        return 0.0
    point, value, slopes = list(map(Fraction, x.tolist())), Fraction(0), dict[int, Fraction]()
    for row, coefficient in table.terms().items():
        value += math.prod((point[i] for i in row), start=coefficient)
        for place, i in enumerate(row):
            others = (point[k] for k in row[:place] + row[place + 1 :])
            slopes[i] = slopes.get(i, 0) + math.prod(others, start=Fraction(coefficient))
    miss = abs(value) if equality else -value
    reach = sum(abs(slope * Fraction(max(abs(float(x[i])), 1))) for i, slope in slopes.items())
    return float(miss) if miss > floor and miss * 10**7 > reach else 0.0
