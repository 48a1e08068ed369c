"""Branch and prune: showing that the ball holds no root but the listed ones."""

import numpy as np

from polysdp.roots.catalogue import Catalogue
from polysdp.roots.enclosures import LARGEST, Propagation
from polysdp_solvers.arrays import Floats

_BATCH = 512
# The number of boxes allowed, times a rough cost of each in microseconds.
_WORK = 1e7
# Cutting off centre keeps round numbers, which roots often are, off the faces of the boxes.
_CUT = 0.4871
_SMALLEST = 1e-10


def exhaust(catalogue: Catalogue, effort: float) -> str:
    """Why the catalogue is not proved complete, or "" if it is. Roots met on the way are added."""
    table, radius = catalogue.system.polynomials, catalogue.radius
    count = catalogue.system.variable_count
    growth = table.monomials.shape[1] * np.log(2 * radius + catalogue.sizes.max() + 1)
    if growth + np.log(abs(table.coefficients).max(initial=1)) > np.log(LARGEST):
        return "the terms are too large in this ball for interval arithmetic"
    if table.count < count and len(catalogue.roots):
        return "there are fewer equations than unknowns, so the roots may be infinitely many"
    propagation = Propagation(table, count)
    lower, upper = np.full((1, count), -radius), np.full((1, count), radius)
    unresolved = False
    budget = effort * _WORK / (20 + 0.7 * (table.monomials >= 0).sum() + count**3 / 50)
    while len(lower):
        if len(lower) > budget:
            return "the ball was not exhausted within the effort allowed"
        budget -= max(len(lower), _BATCH // 8)
        parts = []
        for first in range(0, len(lower), _BATCH):
            if catalogue.landscape.expired():
                return "the time limit came before the ball was exhausted"
            at = slice(first, first + _BATCH)
            parts.append(_prune(catalogue, propagation, lower[at], upper[at]))
        lower, upper, smears, converging = (
            np.concatenate(part) for part in zip(*parts, strict=True)
        )
        centres = (lower + upper) / 2
        tiny = (upper - lower < _SMALLEST * (abs(centres) + catalogue.sizes)).all(axis=1)
        if (converging | tiny).any():
            catalogue.search(centres[converging | tiny][:_BATCH])
        kept = ~catalogue.covers(lower, upper)
        unresolved |= bool((kept & tiny).any())
        kept &= ~tiny
        lower, upper = _split(lower[kept], upper[kept], smears[kept])
    if unresolved:
        return "some boxes hold a singular root or nearly do"
    catalogue.singular = catalogue.singular[:0]  # Every root is now known to be an isolated one.
    return ""


def _prune(
    catalogue: Catalogue, propagation: Propagation, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The boxes that may hold roots, narrowed; where to cut them; which close in on a point."""
    for _ in range(2):
        lower, upper = _nonempty(*_within_ball(lower, upper, catalogue.radius))
        lower, upper = _nonempty(*propagation.narrow(lower, upper))
    widths = upper - lower
    lower, upper, smears = catalogue.linearization.narrow(lower, upper)
    kept, converging = (lower <= upper).all(axis=1), (upper - lower <= 0.5 * widths).all(axis=1)
    # Some weight on plain width keeps a variable that no equation feels from being left whole.
    relative = (upper - lower) / (abs(lower + upper) / 2 + catalogue.sizes)
    smears = (
        (smears + 1e-3) * np.sqrt((upper - lower) / (widths + 1e-300)) * (relative > _SMALLEST / 2)
    )
    return lower[kept], upper[kept], smears[kept], converging[kept]


def _nonempty(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    kept = (lower <= upper).all(axis=1)
    return lower[kept], upper[kept]


def _within_ball(lower: Floats, upper: Floats, radius: float) -> tuple[Floats, Floats]:
    squares = np.clip(0, lower, upper) ** 2
    room = radius**2 * (1 + 1e-9) + 1e-200 - (squares.sum(axis=1, keepdims=True) - squares)
    limits = np.sign(room) * np.sqrt(abs(room))
    return np.maximum(lower, -limits), np.minimum(upper, limits)


def _split(lower: Floats, upper: Floats, smears: Floats) -> tuple[Floats, Floats]:
    chosen = np.arange(len(lower)), smears.argmax(axis=1)
    cuts = np.clip(lower[chosen] + _CUT * (upper - lower)[chosen], lower[chosen], upper[chosen])
    below, above = upper.copy(), lower.copy()
    below[chosen] = above[chosen] = cuts
    return np.vstack([lower, above]), np.vstack([below, upper])
