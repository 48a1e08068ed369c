"""Other coordinates for unbounded variables, for when the first ones gave no tight bound.

Without a box, a proof must be exact at infinity. Whether it is found depends on the scales, and on
how simple the fractions in its kernel are.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from polysdp.modelling.model import Rational
from polysdp.presolve.normalization import normalize
from polysdp.presolve.rescaling import rescale
from polysdp.presolve.settings import VIEWS
from polysdp.presolve.shapes import degree_of
from polysdp.presolve.subproblem import Subproblem, restore, transform
from polysdp_solvers.arrays import Floats, Integers


def other_coordinates(sub: Subproblem, point: Floats) -> Iterator[Subproblem]:
    """The problem about a good point, at several zooms, and with simple coefficients."""
    free = sub.occurring & np.isinf(sub.upper - sub.lower)
    free[list(sub.model.integers)] = False
    objective, variables = sub.model.objective, np.flatnonzero(free)
    small = (
        len(objective.coefficients) <= VIEWS.most_terms
        and sub.occurring.sum() <= VIEWS.most_variables
    )
    if not (small and free.any() and degree_of(objective) > 2):
        return
    usual, count = normalize(sub, point), len(free)
    origin, corner = transform(sub, restore(usual, np.outer([0, 1], np.ones(count))))
    sizes, simple = np.abs(corner - origin)[free], _simplifying_scales(sub, variables)
    simple *= 2.0 ** np.round(np.log2(sizes / simple).mean())
    balanced = np.abs(np.log2(simple / sizes)).max() <= math.log2(VIEWS.most_imbalance)
    centre = transform(sub, point)[free]
    for zoom, grid in zip(VIEWS.zooms, VIEWS.grids, strict=True):
        shift, scale = np.where(sub.occurring, origin, 0.0), np.ones(count)
        scale[sub.occurring] = (corner - origin)[sub.occurring]
        scale[free] = zoom * (simple if balanced else sizes)
        shift[free] = np.round(centre / (grid * scale[free])) * grid * scale[free]
        yield rescale(sub, shift, scale)


def _simplifying_scales(sub: Subproblem, variables: Integers) -> Floats:
    """Scales, up to a common factor, that take small primes out of the objective's coefficients.

    They undo a change of units: each prime's powers are fitted by a linear function of exponents.
    """
    terms = {monomial: value for monomial, value in sub.model.objective.terms().items() if monomial}
    exponents = [[*map(monomial.count, variables.tolist()), 1] for monomial in terms]
    scales = np.ones(len(variables))
    for prime in VIEWS.primes:
        powers = [-_multiplicity(prime, value) for value in terms.values()]
        fit = np.linalg.lstsq(np.array(exponents, float), np.array(powers, float))[0][:-1]
        whole = np.round(fit - fit[0]) + np.round(fit[0])
        # A float cannot hold a negative power of an odd prime.
        scales *= float(prime) ** (whole - min(whole.min(), 0)).clip(0, 20)
    return scales


def _multiplicity(prime: int, value: Rational) -> int:
    count, fraction = 0, Fraction(value)
    for part, sign in ((fraction.numerator, 1), (fraction.denominator, -1)):
        while part % prime == 0:
            part, count = part // prime, count + sign
    return count
