"""The objective as the sum of squares that the user wrote, and the box that this gives."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from polysdp.certificates.proof import Confine, Cutoff
from polysdp.modelling.algebra import accumulate, add, multiply, scale, substitute, subtract
from polysdp.modelling.expansion import plain, quick, quick_terms, tabulate
from polysdp.modelling.model import ExactPolynomial, Square, Terms
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.settings import REDUCTION
from polysdp.presolve.subproblem import Subproblem, substitutions


@dataclass(frozen=True, eq=False)
class Written:
    """The objective is the sum of `squares`, whose weights are positive, and `rest`."""

    squares: tuple[Square, ...]
    rest: Terms


def _written_form(sub: Subproblem) -> Written | None:
    """The written squares in the subproblem's coordinates, if there are any."""
    squares = [square for square in sub.model.squares if square.weight > 0]
    products = sum(len(square.root.coefficients) ** 2 for square in squares)
    if not 0 < products <= REDUCTION.most_square_products:
        return None
    roots, rest = [quick_terms(square.root) for square in squares], quick_terms(sub.model.objective)
    for images in substitutions(sub):
        roots = [substitute(root, images) for root in roots]
    for square, root in zip(squares, roots, strict=True):
        accumulate(rest, multiply(root, root), -quick(square.weight))
    found = [
        Square(s.weight, tabulate(root)) for s, root in zip(squares, roots, strict=True) if root
    ]
    for row, value in list(rest.items()):
        if row and row[::2] == row[1::2] and value > 0:
            found.append(Square(plain(rest.pop(row)), ExactPolynomial.of({row[::2]: 1})))
    return Written(tuple(found), {row: plain(value) for row, value in rest.items()})


def confine(sub: Subproblem, cutoff: float) -> Subproblem:
    """No square exceeds a cutoff on their sum. That is used if it bounds every variable."""
    if sub.empty or _is_bounded(sub, sub) or not (written := _written_form(sub)):
        return sub
    room = Fraction(cutoff) - written.rest.get((), 0)
    if written.rest.keys() - {()} or not 0 < room < 1e300:
        return sub
    radii = np.array([math.sqrt(room / s.weight) * (1 + 2**-40) + 1e-150 for s in written.squares])
    added = [subtract({(): Fraction(cutoff)}, sub.model.objective.terms())]
    for square, radius in zip(written.squares, radii.tolist(), strict=True):
        added += [add({(): Fraction(radius)}, scale(square.root.terms(), s)) for s in (-1, 1)]
    inequalities = (*sub.model.inequalities, *map(ExactPolynomial.of, added))
    steps = (*sub.steps, Cutoff(cutoff), Confine(written.squares, radii))
    boxed = replace(sub, model=replace(sub.model, inequalities=inequalities), steps=steps)
    # One pass of propagation reaches only so far along a chain of squares.
    while not _is_bounded(boxed, sub):
        known, boxed = np.isfinite([boxed.lower, boxed.upper]).sum(), narrow(boxed)
        if (
            np.isfinite([boxed.lower, boxed.upper]).sum() <= known
            or len(boxed.steps) > len(steps) + REDUCTION.most_passes
        ):
            return sub
    return boxed


def _is_bounded(boxed: Subproblem, sub: Subproblem) -> bool:
    return bool(np.isfinite(boxed.upper - boxed.lower)[sub.occurring].all())
