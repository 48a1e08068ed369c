"""Finding the origin about which a problem was first written."""

from fractions import Fraction

import numpy as np

from polysdp.modelling.model import ExactPolynomial
from polysdp.presolve.rescaling import rescale
from polysdp.presolve.settings import SCALING
from polysdp.presolve.shapes import degree_of
from polysdp.presolve.subproblem import Subproblem
from polysdp_solvers.arrays import Floats, Mask


def algebraic_centre(sub: Subproblem, polynomial: ExactPolynomial, free: Mask) -> Floats:
    """The shift of the `free` variables that best cancels a polynomial's second-highest degree.

    It moves with the problem, so it lies among the minimizers however far they have been shifted.
    """
    centre, free = np.zeros(len(sub.lower)), free & sub.occurring
    free[list(sub.model.integers)] = False
    if (
        not 0 < free.sum() <= SCALING.most_centred_variables
        or len(polynomial.coefficients) > SCALING.most_centred_terms
    ):
        return centre
    degree, columns = degree_of(polynomial), np.cumsum(free) - 1
    # One row for each monomial of degree - 1: the leading form's derivatives, then its coefficient.
    rows: dict[tuple[int, ...], Floats] = {}
    for monomial, value in polynomial.terms().items():
        if len(monomial) == degree - 1:
            rows.setdefault(monomial, np.zeros(free.sum() + 1))[-1] = value
        for place, variable in enumerate(monomial if len(monomial) == degree else ()):
            if free[variable]:
                rest = monomial[:place] + monomial[place + 1 :]
                rows.setdefault(rest, np.zeros(free.sum() + 1))[columns[variable]] += float(value)
    table = np.array([row / size for row in rows.values() if (size := np.abs(row[:-1]).max())])
    if degree < 2 or not len(table) or not np.isfinite(table).all():
        return centre
    norms = np.abs(table[:, :-1]).max(axis=0).clip(1e-300)
    fit = np.linalg.lstsq(table[:, :-1] / norms, -table[:, -1], rcond=1e-10)[0]
    fit[np.abs(fit) < 1e-12 * np.abs(fit).max()] = 0
    mantissas, exponents = np.frexp(np.nan_to_num(fit / norms))
    centre[free] = np.ldexp(
        np.round(np.ldexp(mantissas, SCALING.centre_bits)), exponents - SCALING.centre_bits
    )
    return centre


def undo_shift(sub: Subproblem) -> Subproblem:
    """Move to that centre if it leaves fewer terms, which brings back sparsity and symmetry."""
    if (
        sub.empty
        or _terms(sub) > SCALING.most_centred_terms
        or expanded_size(sub) > 50 * SCALING.most_centred_terms
    ):
        return sub
    if degree_of(steepest := max(sub.polynomials, key=degree_of)) <= 2:
        return sub
    # A box that is small beside its distance from 0 is centred anyway, and one near 0 need not be.
    centre = algebraic_centre(sub, steepest, sub.upper - sub.lower > SCALING.far)
    # A shift that cancels terms exactly is a short number.
    if any(Fraction(value).denominator > 2**20 for value in centre.tolist()):
        return sub
    moved = rescale(sub, centre, np.ones(len(centre)))
    return moved if _terms(moved) < _terms(sub) else sub


def centre_far_box(sub: Subproblem) -> Subproblem:
    """Shift, by whole numbers, each variable whose box is far from 0 beside its width."""
    middle = np.nan_to_num([sub.lower, sub.upper], posinf=0, neginf=0).mean(axis=0)
    width = sub.upper - sub.lower
    far = sub.occurring & (np.abs(middle) > SCALING.far * np.maximum(width, 1))
    if sub.empty or not far.any() or expanded_size(sub) > 50 * SCALING.most_centred_terms:
        return sub
    return rescale(sub, np.where(far, np.round(middle), 0.0), np.ones(len(far)))


def expanded_size(sub: Subproblem) -> float:
    """At most this many terms arise when every variable is shifted."""
    count, total = max(int(sub.occurring.sum()), 1), 0.0
    for polynomial in sub.polynomials:
        terms, degree = polynomial.monomials.shape
        factors = min(count, max(degree, 1), 64)
        total += terms * (degree / factors + 1) ** factors
    return total


def _terms(sub: Subproblem) -> int:
    return sum(len(polynomial.coefficients) for polynomial in sub.polynomials)
