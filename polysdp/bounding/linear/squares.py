"""Rows that say a square is not negative: tangents of convex terms, and eigenvector cuts."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from polysdp.bounding.intervals.expansion import Expansion, Monomial
from polysdp.bounding.intervals.system import Constraint
from polysdp_solvers.arrays import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class Cuts:
    """Row k is the square of `weights[k] @ x[variables[k]]`, where variable -1 is the number 1.

    That comes first, and pads. With `gap`, the root is x - k - 1/2 and its square at least 1/4.
    """

    variables: Integers
    weights: Floats
    gap: Mask

    def __len__(self) -> int:
        return len(self.gap)

    def __getitem__(self, rows: Integers | Mask) -> "Cuts":
        return Cuts(self.variables[rows], self.weights[rows], self.gap[rows])

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def roots(self, centre: Floats, radius: Floats) -> Floats:
        """The weights in the box's coordinates."""
        roots = self.weights * np.append(radius, 0.0)[self.variables]
        roots[:, 0] = np.vecdot(self.weights, np.append(centre, 1.0)[self.variables])
        return np.asarray(roots)


def convex_directions(
    constraints: list[Constraint], widest: int
) -> list[tuple[tuple[int, ...], Floats]]:
    """Groups of variables that products join, and the axes on which a constraint is convex."""
    found: dict[tuple[tuple[int, ...], bytes], Floats] = {}
    for constraint in constraints:
        rows, values = constraint.polynomial.monomials, constraint.polynomial.coefficients
        if rows.shape[1] < 2:
            continue
        pairs = (rows >= 0).sum(axis=1) == 2
        terms, groups = rows[pairs, -2:].tolist(), dict[int, frozenset[int]]()
        for a, b in terms:
            if a != b and b not in groups.get(a, ()):
                merged = groups.get(a, frozenset([a])) | groups.get(b, frozenset([b]))
                groups.update(dict.fromkeys(merged, merged))
        squared = {a for a, b in terms if a == b}
        for group in {
            tuple(sorted(g)) for g in groups.values() if len(g) <= widest and g <= squared
        }:
            Q = np.zeros((len(group), len(group)))
            for (a, b), value in zip(terms, values[pairs], strict=True):
                if a in group:
                    Q[group.index(a), group.index(b)] = -value
            curvatures, axes = np.linalg.eigh(Q + Q.T)
            curvatures = np.abs(curvatures) if constraint.equality else curvatures
            for axis in axes.T[curvatures > 1e-9 * np.abs(curvatures).max()]:
                found[group, (axis * np.sign(axis[0] or 1)).round(9).tobytes()] = axis
    return [(group, axis) for (group, _), axis in found.items()]


def pairs_of(directions: list[tuple[tuple[int, ...], Floats]]) -> list[Monomial]:
    """The monomials that their squares have."""
    groups = dict.fromkeys(group for group, _ in directions)
    return [pair for group in groups for pair in combinations_with_replacement(group, 2)]


class Separator:
    """Finds the squares that a solution makes negative."""

    def __init__(
        self, expansion: Expansion, directions: list[tuple[tuple[int, ...], Floats]], whole: Mask
    ) -> None:
        squared = [m[0] for m in expansion.column if len(m) == 2 and m[0] == m[1]]
        groups = list(dict.fromkeys(group for group, _ in directions))
        directions = [((v,), np.ones(1)) for v in squared] + directions
        width, count = 1 + max([1, *map(len, groups)]), len(directions)
        self._axes = Cuts(
            np.full((count, width), -1), np.zeros((count, width)), np.zeros(count, bool)
        )
        for k, (group, axis) in enumerate(directions):
            self._axes.variables[k, 1 : 1 + len(group)] = group
            self._axes.weights[k, 1 : 1 + len(group)] = axis
        self._axes.gap[: len(squared)] = whole[squared]
        self._groups = np.array([(-1, *g, *[-1] * (width - 1 - len(g))) for g in groups], int)
        self._left, self._right = np.triu_indices(width)
        self._twice = 1 + (self._left < self._right)
        # Only variables with a square are looked up, and entry -1 stands for the number 1.
        self._local = np.full(expansion.count + 1, -1)
        self._local[squared] = np.arange(len(squared))
        self._pair = np.zeros((len(squared) + 1,) * 2, np.int32)
        for monomial, column in expansion.column.items():
            if 0 < len(monomial) < 3 and (self._local[list(monomial)] >= 0).all():
                a, b = self._local[list((*monomial, -1)[:2])]
                self._pair[a, b] = self._pair[b, a] = column
        self.none = self._axes[np.zeros(0, int)]

    def rows(self, cuts: Cuts, roots: Floats) -> tuple[Integers, Floats, Floats, Mask]:
        """Tables of columns, entries and masses, and which of their places count."""
        local = self._local[cuts.variables]
        values = roots[:, self._left] * roots[:, self._right] * self._twice
        masses, used = np.abs(values), values != 0
        values[:, 0] -= cuts.gap / 4
        masses[:, 0] += cuts.gap / 4
        used[:, 0] = True
        return self._pair[local[:, self._left], local[:, self._right]], values, masses, used

    def tangents(self, z: Floats, centre: Floats, radius: Floats) -> tuple[Cuts, Floats]:
        """For each axis the tangent at a solution, and by how much that is below it."""
        axes, x = self._axes, centre + radius * z[1 : len(centre) + 1]
        weights = axes.weights.copy()
        at = np.vecdot(axes.weights, np.append(x, 0.0)[axes.variables])
        gap = axes.gap & (np.abs(at) < 2.0**30)
        weights[:, 0] = -np.where(gap, np.floor(at) + 0.5, at)
        return self._measured(Cuts(axes.variables, weights, gap), z, centre, radius)

    def eigenvectors(self, z: Floats, centre: Floats, radius: Floats) -> tuple[Cuts, Floats]:
        """Likewise for the lowest eigenvector of each group's moment matrix."""
        if not len(groups := self._groups):
            return self.none, np.zeros(0)
        local, scales = self._local[groups], np.append(radius, 0.0)[groups]
        free = scales != 0
        free[:, 0] = True
        moments = (
            z[self._pair[local[:, :, None], local[:, None]]] * free[:, :, None] * free[:, None]
        )
        lowest = np.linalg.eigh(moments)[1][:, :, 0]
        weights = np.where(scales != 0, lowest / scales, 0.0)
        weights[:, 0] = lowest[:, 0] - np.vecdot(weights, np.append(centre, 0.0)[groups])
        return self._measured(Cuts(groups, weights, np.zeros(len(groups), bool)), z, centre, radius)

    def _measured(
        self, cuts: Cuts, z: Floats, centre: Floats, radius: Floats
    ) -> tuple[Cuts, Floats]:
        columns, values, _, _ = self.rows(cuts, cuts.roots(centre, radius))
        sizes = np.abs(values[:, 1:]).max(axis=1)
        return cuts, np.where(sizes > 0, -np.vecdot(values, z[columns]) / sizes, 0.0)
