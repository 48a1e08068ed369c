"""A lower bound on a residual over a box. The same code runs on floats and on rationals."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from polysdp.certificates.checker.algebra import Array, fraction, rational, rationals
from polysdp.certificates.checker.residual import EPSILON, TINY, Residual, reduced

# Products of sizes are kept away from underflow by rounding outward to this, or to 0.
_SMALL = 2.0**-400


class Ranges(NamedTuple):
    """For each monomial: its sign or 0, and least <= |monomial| <= most unless it is endless."""

    signs: Array
    least: Array
    most: Array
    endless: Array


def ranges(rows: Array, lower: Array, upper: Array, exact: bool) -> Ranges:
    """What each monomial can be in the box."""
    lower, upper = np.append(lower, 1.0), np.append(upper, 1.0)
    sign = np.where(lower >= 0, 1, np.where(upper <= 0, -1, 0)).astype(np.int8)
    far = np.maximum(-lower, upper)
    infinite = np.isinf(far)
    near, far = np.maximum(np.maximum(lower, -upper), 0), np.where(infinite, 1.0, far)
    near, far = (rationals(near), rationals(far)) if exact else (near, far)
    least, most = np.full(len(rows), near[-1]), np.full(len(rows), far[-1])
    signs, endless = np.ones(len(rows), np.int8), np.zeros(len(rows), bool)
    # A variable of either sign counts only if its power is odd.
    for column, odd in zip(rows.T, reduced(rows.copy(), 2 * abs(sign) - 1).T, strict=True):
        signs *= sign[odd]
        column = column.astype(np.intp)
        endless |= infinite[column]
        least *= near[column]
        most *= far[column]
        if not exact:
            least[least < _SMALL] = 0
            np.maximum(most, _SMALL, out=most)
    return Ranges(signs, least, most, endless)


def minimum(residual: Residual, within: Ranges, charge: Array) -> Fraction | float:
    """The least that the terms can be, one by one, once those in `charge` have been charged.

    It is minus infinity if some term is still unbounded below.
    """
    values, radii = charged(residual, within, charge)
    if (falling(values, radii, within) & within.endless).any():
        return -math.inf
    slopes = np.where(within.signs == 0, -abs(values), values * within.signs)[1:] - radii[1:]
    terms = slopes * np.where(slopes < 0, within.most[1:], within.least[1:])
    if terms.dtype == object:
        return fraction(sum(terms, rational(values[0] - radii[0])))
    error = (len(terms) + residual.rows.shape[1] + 2) * EPSILON * abs(terms).sum() + TINY
    if not math.isfinite(error + radii[0]):
        return -math.inf
    return Fraction(values[0]) - Fraction(radii[0]) + Fraction(terms.sum()) - Fraction(error)


def falling(values: Array, radii: Array, within: Ranges) -> Array:
    """Which terms can be negative."""
    return np.where(within.signs == 0, -abs(values), values * within.signs) < radii


def charged(residual: Residual, within: Ranges, charge: Array) -> tuple[Array, Array]:
    """Move terms onto squares, by |r z^(a+b)| <= |r| (z^2a + z^2b) / 2.

    A term is shared equally by the entries (a, b) that stand for it, among those whose diagonal
    entries are bounded or positive. That is diagonal dominance of the residual's Gram matrix.
    """
    values, radii = residual.values, residual.radii
    if not (charge.any() and residual.pairs):
        return values, radii
    room, entries = ~within.endless | (values > radii), []
    for pairs in residual.pairs:
        left, right = np.triu_indices(math.isqrt(2 * pairs.shape[1]))
        diagonal = pairs[:, left == right]
        block, entry = charge[pairs].nonzero()
        a, b = diagonal[block, left[entry]], diagonal[block, right[entry]]
        entries.append(np.array([pairs[block, entry], a, b])[:, room[a] & room[b]])
    terms, a, b = np.concatenate(entries, axis=1)
    shares = (abs(values[terms]) + radii[terms]) / (2 * np.bincount(terms)[terms])
    if values.dtype != object:
        shares = (shares + TINY) * (1 + (2 * len(terms) + 4) * EPSILON)
    values, radii = values.copy(), radii.copy()
    values[terms] = radii[terms] = 0
    # A wider radius takes in the lower coefficient, and is itself summed with room to spare.
    debts = np.zeros_like(radii)
    np.add.at(debts, np.concatenate([a, b]), np.concatenate([shares, shares]))
    radii += debts
    return values, radii if values.dtype == object else radii * (1 + 2 * EPSILON)
