"""Guessing rays and polynomial curves from far points, and completing them exactly."""

import math
import time
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice

import numpy as np

from polysdp.certificates.checker import curve_flaw
from polysdp.certificates.proof import Curve
from polysdp.modelling.algebra import absolute, add, substitute
from polysdp.modelling.floating import to_arrays
from polysdp.modelling.model import FLOAT_MARGIN, ExactPolynomial, Model, Terms
from polysdp.presolve.doubt import looks_rounded
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.shapes import LONG
from polysdp.presolve.subproblem import Subproblem, start
from polysdp.unbounded.far_points import far_points, lowest_directions
from polysdp.unbounded.settings import ESCAPE
from polysdp.unbounded.valleys import nearly_zero, solve_in_turn
from polysdp_solvers.arrays import Floats, Integers

# x_i(t) = base_i + direction_i * t^weight_i, as (base, direction, weights).
_Guess = tuple[list[Fraction], list[Fraction], Integers]


def find_escape(
    model: Model, points: Sequence[Floats], rng: np.random.Generator, deadline: float
) -> Curve | None:
    """A checked curve that is feasible for large t and drives the objective to infinity.

    `points` may be feasible points or the ends of searches that ran away. None proves nothing.
    """
    size = sum(
        len(p.coefficients) for p in (model.objective, *model.equalities, *model.inequalities)
    )
    if size > 10 * LONG or (sub := narrow(start(model))).empty or _plainly_bounded(sub):
        return None
    curves = _curves(sub, [x for x in points if np.isfinite(x).all()], rng, deadline)
    for curve in islice(curves, max(min(ESCAPE.work // size, ESCAPE.most_curves), 4)):
        if not curve_flaw(model, curve) and not _rests_on_last_digits(model.objective, curve):
            return curve
        if time.monotonic() > deadline:
            break
    return None


def _rests_on_last_digits(objective: ExactPolynomial, curve: Curve) -> bool:
    """Whether float coefficients cancel along the curve, all but for their rounding errors."""
    if not looks_rounded(objective):
        return False
    terms = objective.terms()
    paths = {
        v: add({(0,) * k: c for k, c in enumerate(row)}) for v, row in enumerate(curve.coefficients)
    }
    along = substitute(terms, paths)
    sizes = substitute(absolute(terms), {v: absolute(path) for v, path in paths.items()})
    leading = max(along, key=len)
    return absolute(along)[leading] <= Fraction(FLOAT_MARGIN) * sizes[leading]


def _plainly_bounded(sub: Subproblem) -> bool:
    """Whether each term of the objective is bounded, or is a positive multiple of a square."""
    objective = sub.model.objective
    rows = np.pad(
        objective.monomials,
        ((0, 0), (objective.monomials.shape[1] % 2, 0)),
        "constant",
        constant_values=-1,
    )
    bounded = np.append(np.isfinite(sub.upper - sub.lower), True)[rows].all(axis=1)
    square = (rows[:, ::2] == rows[:, 1::2]).all(axis=1) & (objective.coefficients > 0)
    return bool((bounded | square).all())


def _curves(
    sub: Subproblem, points: list[Floats], rng: np.random.Generator, deadline: float
) -> Iterator[Curve]:
    model, count = sub.model, len(sub.lower)
    equalities = [equality.terms() for equality in model.equalities]
    defined = solve_in_turn(equalities, model.integers)
    anchors = [np.clip(x, sub.lower, sub.upper) for x in (*points[:2], np.zeros(count))]
    seen: set[tuple[tuple[Fraction | int, ...], ...]] = set()

    def candidates() -> Iterator[tuple[_Guess, dict[int, Terms]]]:
        for direction in lowest_directions(to_arrays(model), sub.lower, sub.upper, rng, deadline):
            ray = list(map(Fraction, direction.tolist()))
            yield (_rational(anchors[0], 12), ray, np.ones(count, int)), defined
        for far in far_points(to_arrays(model), sub.lower, sub.upper, points, rng, deadline):
            valley = solve_in_turn(equalities + nearly_zero(model, far), model.integers)
            for guess in _towards(sub, far, anchors[0]):
                yield from ((guess, defined), (guess, valley))
        for guess in _blind(sub, anchors, rng):
            yield guess, defined

    for guess, definitions in candidates():
        curve = _complete(guess, definitions, model.integers)
        if curve.coefficients not in seen:
            seen.add(curve.coefficients)
            yield curve


def _towards(sub: Subproblem, far: Floats, anchor: Floats) -> Iterator[_Guess]:
    """Curves through a far point, each variable growing like the power its size suggests."""
    free, reach = ~np.isfinite(sub.upper - sub.lower), np.abs(far).max()
    growth = np.log(np.maximum(np.abs(far), 1)) / np.log(reach) * free
    patterns = [free.astype(int), *(np.round(growth * top).astype(int) for top in (1, 2, 3, 4))]
    for denominator in ESCAPE.denominators:
        for weights in patterns:
            if weights.any():
                least = weights == weights[weights > 0].min()
                t = max(np.abs(far[least]).max(), 1) ** (1 / weights[least][0])
                direction = _rational(np.where(weights > 0, far / t**weights, 0), denominator)
                for base in (np.where(weights > 0, 0, far), anchor):
                    yield _rational(base, denominator), direction, weights


def _blind(sub: Subproblem, anchors: list[Floats], rng: np.random.Generator) -> Iterator[_Guess]:
    """The axes, and then small whole directions at random."""
    count = len(sub.lower)
    least, most = -np.isinf(sub.lower).astype(int), np.isinf(sub.upper).astype(int)
    bases = [_rational(x, denominator) for x in anchors for denominator in (12, 10**6)]
    for variable in range(count):
        for sign in {least[variable], most[variable]} - {0}:
            axis = _rational(sign * (np.arange(count) == variable), 1)
            yield from ((base, axis, np.ones(count, int)) for base in bases)
    for trial in range(ESCAPE.random_curves):
        span = 1 + trial % 2
        direction = _rational(rng.integers(span * least, span * most + 1), 1)
        yield bases[rng.integers(len(bases))], direction, rng.integers(1, 2 + trial % 3, count)


def _rational(values: Floats, denominator: int) -> list[Fraction]:
    return [Fraction(value).limit_denominator(denominator) for value in values.tolist()]


def _complete(guess: _Guess, definitions: dict[int, Terms], integers: Sequence[int]) -> Curve:
    """The guess, with each defined variable following the others. Here t is variable 0."""
    base, direction, weights = guess
    # A faster t makes the direction whole.
    pace = math.lcm(*(direction[variable].denominator for variable in integers))
    paths = {
        variable: add({(): base[variable]}, {(0,) * weight: direction[variable] * pace**weight})
        for variable, weight in enumerate(weights.tolist())
    }
    paths |= {variable: substitute(value, paths) for variable, value in definitions.items()}
    return Curve(
        tuple(
            tuple(path.get((0,) * k, 0) for k in range(max(map(len, path), default=0) + 1))
            for path in paths.values()
        )
    )
