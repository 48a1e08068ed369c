"""Rigorous statements about the roots in boxes, many boxes at once.

Arithmetic is ordinary floating point. Each computed bound is then widened by a multiple of the
sum of the magnitudes that went into it, which exceeds the worst rounding error, that of the
coefficients included, and the doubt in float data.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from polysdp.local_search.derivatives import Derivatives
from polysdp.modelling.model import FLOAT_MARGIN
from polysdp.roots.newton import left_inverses
from polysdp_relaxations.polynomials import PolynomialStack
from polysdp_solvers.arrays import Floats, Integers, Mask, Sparse

_EPSILON = float(np.finfo(float).eps)
# While no magnitude exceeds `LARGEST`, nothing overflows and underflow loses less than `_TINY`.
LARGEST, _TINY = 1e50, 1e-200


def _times(a: tuple[Floats, Floats], b: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    low = np.minimum(np.minimum(p, q), np.minimum(r, s))
    return low, np.maximum(np.maximum(p, q), np.maximum(r, s))


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


class Linearization:
    """Krawczyk's test, with curvature bounded by F, which is f with absolute coefficients.

    Wherever |h| <= r, |f(c + h) - f(c) - f'(c) h| <= F(|c| + r) - F(|c|) - F'(|c|) r and
    |f'(c + h) - f'(c)| <= F'(|c| + r) - F'(|c|).
    """

    def __init__(self, system: Derivatives) -> None:
        table, count = system.polynomials, system.variable_count
        self._system = system
        self._majorant = Derivatives(replace(table, coefficients=abs(table.coefficients)), count)
        longest = np.bincount(table.owners).max(initial=0) * max(table.monomials.shape[1], 1)
        self._error = 4 * _EPSILON * (longest + table.monomials.shape[1] + table.count + count + 8)
        self._error += FLOAT_MARGIN

    def narrow(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
        """Smaller boxes with the same roots, and how much each variable's width matters."""
        centres = (lower + upper) / 2
        radii = np.maximum(upper - centres, centres - lower) * (1 + self._error) + _TINY
        jacobians = self._system.dense_jacobian(centres)
        inverses, spill = self._precondition(jacobians, radii)
        near, far = abs(centres), abs(centres) + radii
        slopes, ceiling = self._majorant.dense_jacobian(near), self._majorant.values(far)
        remainders = ceiling - self._majorant.values(near) - _apply(slopes, radii)
        remainders += 4 * self._error * ceiling + _TINY
        values = self._system.values(centres)
        middles = centres - _apply(inverses, values)
        spreads = _apply(abs(inverses), remainders) + _apply(spill, radii)
        spreads += self._error * (spreads + near + abs(middles)) + _TINY
        smears = abs(jacobians) + self._majorant.dense_jacobian(far) - slopes
        smears *= radii[:, None, :]
        smears /= smears.sum(axis=2, keepdims=True) + _TINY
        # A NaN from an overflowing inverse says nothing, and fmax and fmin ignore it.
        return np.fmax(lower, middles - spreads), np.fmin(upper, middles + spreads), smears.sum(1)

    def isolates(self, centre: Floats, radii: Floats) -> tuple[Mask, Floats]:
        """For each row of radii, whether its box about the centre has at most one root.

        Also how far from the centre that root can be. If the system is square, the root exists.
        """
        centres = np.broadcast_to(centre, radii.shape)
        inverses, spill = self._precondition(self._system.dense_jacobian(centres), radii)
        near = abs(centres)
        ceiling = self._majorant.dense_jacobian(near + radii)
        drift = ceiling - self._majorant.dense_jacobian(near) + 4 * self._error * ceiling + _TINY
        growth = _apply(abs(inverses), _apply(drift, radii)) + _apply(spill, radii)
        contraction = (growth / radii).max(axis=1) * (1 + self._error)
        residuals = abs(self._system.values(centres)) + self._error * self._majorant.values(near)
        offset = (_apply(abs(inverses), residuals + _TINY) / radii).max(axis=1) * (1 + self._error)
        share = offset / (1 - contraction) * 1.01
        return (contraction < 0.95) & (share < 1), share[:, None] * radii

    def _precondition(self, jacobians: Floats, radii: Floats) -> tuple[Floats, Floats]:
        """Any matrices Y, and bounds on |I - Y J|."""
        inverses = left_inverses(jacobians, np.maximum(radii, 1e-8 * radii.max(1, keepdims=True)))
        spill = abs(np.eye(radii.shape[1]) - inverses @ jacobians)
        return inverses, spill + self._error * (spill + abs(inverses) @ abs(jacobians))


class Propagation:
    """Writes each equation as A x_j^p + B = 0, for each power of each variable, and solves for x_j.

    Unlike a linearization, this works on wide boxes. Presolve's propagation would not do: it is
    only sure once the checker has repeated it, and it takes each term alone.
    """

    def __init__(self, table: PolynomialStack, variable_count: int) -> None:
        monomials, self._coefficients = table.monomials, table.coefficients[:, None]
        self._degree = degree = max(monomials.shape[1], 1)
        terms, positions = np.nonzero(np.diff(monomials, axis=1, prepend=-1))
        variables = monomials[terms, positions].astype(np.intp)
        powers = (monomials[terms] == variables[:, None]).sum(axis=1)
        # Row (p - 1) * n + j of the table of powers is x_j^p, and the last row is 1.
        rows = (powers - 1) * variable_count + variables
        slots = np.arange(len(terms)) - np.searchsorted(terms, terms)
        self._factors = np.full((len(monomials), slots.max(initial=0) + 1), -1)
        self._factors[terms, slots] = rows
        self._terms, self._cofactors = terms, self._factors[terms]
        self._cofactors[np.arange(len(terms)), slots] = -1
        self._cofactors = np.sort(self._cofactors, axis=1)[:, 1:]
        keys = (variables * degree + powers - 1) * table.count + table.owners[terms]
        keys, groups = np.unique(keys, return_inverse=True)
        self._owners, self._powers = keys % table.count, keys // table.count % degree + 1
        self._variables = keys // table.count // degree
        self._by_group = _summation(groups, len(keys))
        self._by_equation = _summation(table.owners, table.count)
        self._error = 4 * _EPSILON * (np.bincount(table.owners).max(initial=0) + degree + 8)
        self._error += FLOAT_MARGIN

    def narrow(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Smaller boxes with the same roots. An empty one has some lower bound above its upper."""
        lower, upper = lower.T.copy(), upper.T.copy()
        powers = self._power_table(lower, upper)
        low, high = self._products(self._coefficients, self._factors, powers)
        slack = self._error * (self._by_equation @ np.maximum(-low, high)) + _TINY
        floor, ceiling = self._by_equation @ low - slack, self._by_equation @ high + slack
        empty = ((floor > 0) | (ceiling < 0)).any(axis=0)
        minus_b = (
            self._by_group @ high[self._terms] - ceiling[self._owners],
            self._by_group @ low[self._terms] - floor[self._owners],
        )
        low, high = self._products(self._coefficients[self._terms], self._cofactors, powers)
        slack = self._error * (self._by_group @ np.maximum(-low, high)) + _TINY
        a = self._by_group @ low - slack, self._by_group @ high + slack
        invertible = (a[0] > 1 / LARGEST) | (a[1] < -1 / LARGEST)
        low, high = _times(minus_b, (1 / a[1], 1 / a[0]))
        low, high = np.where(invertible, low, -np.inf), np.where(invertible, high, np.inf)
        low, high = self._roots(low, high, lower[self._variables], upper[self._variables])
        present, firsts = np.unique(self._variables, return_index=True)
        lower[present] = np.fmax(lower[present], np.fmax.reduceat(low, firsts))
        upper[present] = np.fmin(upper[present], np.fmin.reduceat(high, firsts))
        lower[:, empty] = np.inf
        return lower.T, upper.T

    def _power_table(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        lows, highs, left, right = [], [], np.ones_like(lower), np.ones_like(upper)
        for power in range(1, self._degree + 1):
            left, right = left * lower, right * upper
            least = np.minimum(left, right)
            lows.append(least if power % 2 else np.where((lower < 0) & (upper > 0), 0, least))
            highs.append(np.maximum(left, right))
        one = np.ones((1, lower.shape[1]))
        return np.vstack([*lows, one]), np.vstack([*highs, one])

    @staticmethod
    def _products(
        coefficients: Floats, factors: Integers, powers: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        product = (coefficients * powers[0][-1:],) * 2
        for column in factors.T:
            product = _times(product, (powers[0][column], powers[1][column]))
        return product

    def _roots(
        self, low: Floats, high: Floats, lower: Floats, upper: Floats
    ) -> tuple[Floats, Floats]:
        """Bounds on x, given low <= x^p <= high and lower <= x <= upper."""
        low, high = low - _TINY, high + _TINY
        higher = self._powers > 1
        for bound in (low, high):
            bound[higher] = np.sign(bound[higher]) * abs(bound[higher]) ** (
                1 / self._powers[higher, None]
            )
        # The rounding of 1 / p alone can cost hundreds of units in the last place.
        low, high = low - 1e-12 * abs(low), high + 1e-12 * abs(high)
        even = self._powers[:, None] % 2 == 0
        left = np.where(lower > -low, np.maximum(low, -high), -high)
        right = np.where(upper < low, np.minimum(-low, high), high)
        return np.where(even, left, low), np.where(even, right, high)


def _summation(groups: Integers, count: int) -> Sparse:
    entries = np.ones(len(groups)), (groups, np.arange(len(groups)))
    return sparse.csr_array(entries, (count, len(groups)))
