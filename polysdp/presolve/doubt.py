"""What the last digits of float data leave open, carried along as constraints are rewritten.

A constraint's `sizes` times `FLOAT_MARGIN` bound its error, term by term. Substitution can cancel
a coefficient down to that error, as 0.1 + 0.2 - 0.3 does, and then nothing follows from it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from polysdp.certificates.proof import Derive
from polysdp.modelling.algebra import absolute, accumulate, multiply, substitute
from polysdp.modelling.expansion import plain
from polysdp.modelling.model import FLOAT_MARGIN, ExactPolynomial, Terms
from polysdp.presolve.products import ends, polynomial_of
from polysdp.presolve.shapes import LONG, side, variables_of
from polysdp.presolve.subproblem import Subproblem
from polysdp_relaxations.monomials import evaluate, table_of
from polysdp_solvers.arrays import Floats

# A float inside a bracket moves a variable by its own rounding error, and no sum has added to that.
_BRACKET_SHARE = 2.0**-5
# A constraint that varies by less than this share of its size, in the box, is mostly rounding
# errors. It is a few times the width of a box that propagation has shrunk to a point.
_LEAST_VARIATION = 2.0**-29
# What stands in the place of a constraint that was left out as noise.
LEFT_OUT = ExactPolynomial.of({}).as_measured()


def carried(
    old: ExactPolynomial,
    new: ExactPolynomial,
    images: Mapping[int, Terms],
    errors: Mapping[int, Terms] | None = None,
) -> ExactPolynomial:
    """`new`, which is `old` with `images` for its variables, with its sizes.

    `errors` are the sizes of those images that come from float data themselves.
    """
    if (old.sizes is None and not errors) or len(old.coefficients) > LONG:
        return new
    terms, errors = old.floats(), errors or {}
    images = {v: _rounded(images[v]) for v in {v for row in terms for v in row} & images.keys()}
    total: Terms = {}
    if old.sizes is not None:
        total = substitute(old.sizes.floats(), {v: absolute(e) for v, e in images.items()})
    for variable, slope in _slopes(terms, images).items():
        error = _rounded(errors.get(variable, {}))
        if old.sizes is not None:
            moved = {row: value for row, value in images[variable].items() if row != (variable,)}
            accumulate(error, absolute(moved), _BRACKET_SHARE)  # type: ignore[arg-type]
        if error:
            accumulate(total, multiply(absolute(substitute(slope, images)), error))
    return replace(new, sizes=ExactPolynomial(table_of(total), np.array([*total.values()], float)))


def error_of(constraint: ExactPolynomial) -> Terms:
    """The sizes of a constraint's terms; none if it is exact."""
    return {} if constraint.sizes is None else constraint.sizes.floats()


def looks_rounded(objective: ExactPolynomial) -> bool:
    """Typed fractions are short or not dyadic, and what rounding leaves is long and dyadic."""
    return objective.measured or any(
        c.denominator > 1 and c.denominator.bit_count() == 1 and c.numerator.bit_length() > 40
        for c in objective.terms().values()
    )


def doubt_at(constraint: ExactPolynomial, reach: Floats) -> float:
    """How far a constraint's value is in doubt, where no |x| exceeds `reach`."""
    if (sizes := constraint.sizes) is None:
        return 0.0
    return FLOAT_MARGIN * float(evaluate(sizes.monomials, reach) @ sizes.coefficients)


def side_doubt(constraint: ExactPolynomial) -> float:
    """How far the last digits of float data could move the root of a * x + b."""
    if (sizes := constraint.sizes) is None or (found := side(constraint)) is None:
        return 0.0
    variable, root = found[0], abs(found[2])
    terms = np.where(sizes.monomials == variable, root, 1.0).prod(axis=1) @ sizes.coefficients
    slope = abs(constraint.coefficients[(constraint.monomials >= 0).any(axis=1)][0])
    return float(FLOAT_MARGIN * terms / slope + 2 * math.ulp(root))


def is_noise(constraint: ExactPolynomial) -> bool:
    """Whether each coefficient could be 0."""
    if constraint.sizes is None or not 0 < len(constraint.coefficients) <= LONG:
        return False
    if np.abs(constraint.coefficients).max() > FLOAT_MARGIN * _largest(constraint.sizes):
        return False
    sizes = error_of(constraint)
    return all(
        v <= FLOAT_MARGIN * sizes.get(row, 0) for row, v in absolute(constraint.floats()).items()
    )


def without_noise(sub: Subproblem) -> Subproblem:
    """Without the constraints that may hold in all the box, but for the last digits of the data."""
    model, reach, pinned = sub.model, np.maximum(-sub.lower, sub.upper), set[int]()

    def kept(constraint: ExactPolynomial) -> ExactPolynomial:
        if constraint.sizes is None or constraint is LEFT_OUT:
            return constraint
        if not is_noise(constraint):
            if not _is_blurred(constraint, reach):
                return constraint
            pinned.update(variables_of(constraint).tolist())
        return LEFT_OUT

    equalities = tuple(map(kept, model.equalities))
    inequalities = tuple(map(kept, model.inequalities))
    if (equalities, inequalities) == (model.equalities, model.inequalities):
        return sub
    # The box, which has a margin, stands in for them.
    facts = [fact for variable in sorted(pinned) for fact in ends(sub, variable)]
    sides = tuple(polynomial_of(sub, fact) for fact in facts)
    return replace(
        sub,
        model=replace(model, equalities=equalities, inequalities=inequalities + sides),
        relaxed=(*sub.relaxed, *range(len(inequalities), len(inequalities) + len(sides))),
        steps=sub.steps + (Derive(tuple(((1, (fact,)),) for fact in facts)),) * bool(facts),
    )


def relative_doubt(sub: Subproblem) -> float:
    """The most that a constraint is in doubt, beside its coefficients, where variables are 1."""
    reach = np.ones(len(sub.lower))
    measured = (p for p in (*sub.model.equalities, *sub.model.inequalities) if p.measured)
    return max((doubt_at(p, reach) / (_largest(p) or np.inf) for p in measured), default=0.0)


def _is_blurred(constraint: ExactPolynomial, reach: Floats) -> bool:
    assert constraint.sizes is not None
    if _largest(constraint) > 2**10 * _LEAST_VARIATION * _largest(constraint.sizes):
        return False
    rows, values = constraint.monomials, constraint.coefficients
    varying, doubt = (rows >= 0).any(axis=1), doubt_at(constraint, reach)
    variation = float(evaluate(rows[varying], reach) @ np.abs(values[varying]))
    small = variation <= _LEAST_VARIATION * doubt / FLOAT_MARGIN < np.inf
    return small and abs(values[~varying].sum()) <= variation + doubt


def _largest(table: ExactPolynomial) -> float:
    return float(np.abs(table.coefficients).max(initial=0))


def _slopes(terms: Terms, variables: Mapping[int, Terms]) -> dict[int, Terms]:
    slopes: dict[int, Terms] = {}
    for row, value in terms.items():
        for place, variable in enumerate(row):
            if variable in variables:
                accumulate(slopes.setdefault(variable, {}), {row[:place] + row[place + 1 :]: value})
    return slopes


def _rounded(terms: Mapping[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
    return {row: v if isinstance(v, float) else float(plain(v)) for row, v in terms.items()}
