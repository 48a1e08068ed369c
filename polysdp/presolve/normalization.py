"""Choosing shifts and scales that bring every variable to about [-1, 1]."""

from fractions import Fraction

import numpy as np

from polysdp.presolve.balance import balanced_exponents, expand_about
from polysdp.presolve.centring import algebraic_centre, expanded_size
from polysdp.presolve.rescaling import rescale
from polysdp.presolve.settings import SCALING
from polysdp.presolve.shapes import LONG, binaries, univariate
from polysdp.presolve.subproblem import Subproblem, transform
from polysdp_solvers.arrays import Floats, Mask


def normalize(
    sub: Subproblem, center: Floats | None = None, always: bool = False, integers: bool = True
) -> Subproblem:
    """Shift and scale the variables that need it, or with `always` every boxed one.

    `center` is a good point of the original problem. Variables without a useful box are centred
    there, and scaled so as to balance the coefficients. Moving an integer variable forgets that it
    is one, so `integers=False` leaves those alone.
    """
    if sub.empty:
        return sub
    count = len(sub.lower)
    shift, scale = np.zeros(count), np.ones(count)
    movable = sub.occurring.copy()
    movable[[*binaries(sub.model), *(() if integers else sub.model.integers)]] = False
    if not movable.any():
        return sub
    boxed = movable & np.isfinite(sub.upper - sub.lower)
    low, high = np.where(boxed, sub.lower, -1.0), np.where(boxed, sub.upper, 1.0)
    middle = (low + high) / 2
    radius = np.maximum((high - low) / 2, np.maximum(2.0**-40 * np.abs(middle), 2.0**-60))
    fine = (radius >= 1 / SCALING.tolerated) & (np.abs(middle) + radius <= SCALING.tolerated)
    expanded = expanded_size(sub)
    doubtful = movable & ~boxed
    if center is not None and not always and expanded <= SCALING.most_expanded:
        doubtful |= boxed & (radius > SCALING.oversized)
    if doubtful.any() and sum(len(p.coefficients) for p in sub.polynomials) <= LONG:
        centre, size = _natural_frame(sub, center, expanded, np.where(fine, 1, radius), doubtful)
        natural = doubtful & (~boxed | (radius > SCALING.oversized * size))
        middle, radius = np.where(natural, centre, middle), np.where(natural, size, radius)
        near = np.abs(centre) <= SCALING.tolerated * size
        middle[natural & near] = 0.0
        fine = np.where(natural, near & (np.abs(np.log2(size)) < np.log2(SCALING.tolerated)), fine)
    chosen = movable & (~fine | (always & boxed))
    if expanded > 10 * LONG:
        radius, middle = radius + np.abs(middle), np.zeros(count)
    scale[chosen] = 2.0 ** np.ceil(np.log2(radius[chosen]) - 0.3)
    shift[chosen] = (np.round(middle / scale * SCALING.grid) * scale / SCALING.grid)[chosen]
    _map_pairs_to_signs(sub, movable, shift, scale)
    pairs = sub.model.complex_pairs if sub.model.has_common_phase and not always else ()
    for pair in map(list, pairs):
        # Any other change would hide the symmetry that the Hermitian relaxation needs.
        shift[pair], scale[pair] = 0.0, scale[pair].max()
    return rescale(sub, shift, scale)


def _natural_frame(
    sub: Subproblem, center: Floats | None, expanded: float, sizes: Floats, free: Mask
) -> tuple[Floats, Floats]:
    """A centre in the box, and the size of each free variable about it."""
    polynomials = list(sub.polynomials)
    if center is None:
        centre = algebraic_centre(sub, sub.model.objective, np.isinf(sub.upper - sub.lower))
    else:
        centre = transform(sub, center)
    centre = np.clip(np.where(np.abs(centre) < 1e12, centre, 0.0), sub.lower, sub.upper)
    moderate = 1 / SCALING.tolerated <= np.abs(centre[free]).max() <= SCALING.tolerated
    if moderate and expanded > SCALING.quickly_expanded:
        return centre, np.where(free & (sizes == 1), 1.0, sizes)
    if centre.any() and expanded <= 10 * LONG:
        polynomials = expand_about(polynomials, centre)
    exponents = balanced_exponents(polynomials, np.log2(sizes), free)
    return centre, 2.0 ** np.clip(exponents, -40, 40)


def _map_pairs_to_signs(sub: Subproblem, movable: Mask, shift: Floats, scale: Floats) -> None:
    """Send the two roots of a quadratic equality to -1 and 1, exactly if floats hold them."""
    for equality in sub.model.equalities:
        if (found := univariate(equality, 2)) and movable[variable := found[0]]:
            terms = equality.terms()
            lead = Fraction(terms[variable, variable])
            middle = -terms.get((variable,), 0) / (2 * lead)
            if (spread := middle * middle - terms.get((), 0) / lead) > 0:
                shift[variable], scale[variable] = float(middle), float(spread) ** 0.5
