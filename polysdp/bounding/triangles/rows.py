"""Linear rows on the matrix Y = [1, z][1, z]', for the free variables of one box."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from polysdp.bounding import moves
from polysdp.bounding.binary.cliques import Cliques, violated_triangles
from polysdp.bounding.intervals.expansion import Expansion, frame
from polysdp.bounding.intervals.system import System
from polysdp.certificates.proof import Table
from polysdp_solvers.arrays import Floats, Integers, Sparse

# A row is named by four numbers, and variables by their number in the problem.
#   CONSTRAINT, its row in the expansion, a side or -1 that it is multiplied with, -1
#   INTERVAL, a variable, -1, -1: 1 - z^2, which is 0 if the variable has two values left
#   TRIANGLE, and two or three sides: their product, or that plus the product of their opposites
CONSTRAINT, INTERVAL, TRIANGLE = range(3)
_LEAST_VIOLATION = 1e-5


@dataclass(frozen=True, eq=False)
class Matrix:
    """Rows `A @ Y.ravel()` of unit norm, which read the upper triangle, and their scales."""

    A: Sparse
    scales: Floats
    equality: np.ndarray


class Quadratics:
    """The constraints in a box. `C` holds the objective, likewise as an upper triangle."""

    def __init__(self, system: System, expansion: Expansion, box: Floats) -> None:
        self.expansion, self._box = expansion, box
        self.centre, self.radius = frame(box)
        self.free = np.flatnonzero(self.radius)
        self.size = size = len(self.free) + 1
        # Entry -1 is the number 1. A fixed variable goes there too, but its entries are 0.
        self.local = np.zeros(system.count + 1, int)
        self.local[self.free] = np.arange(1, size)
        self._two_valued = system.discrete & (box[1] - box[0] == 1)
        self._two_valued[system.signs] = True
        self._signs, self._equalities = system.signs, system.two_valued_equalities
        values, masses = expansion.about(self.centre, self.radius)
        first, second = self.local[
            np.pad(expansion.monomials, ((0, 0), (1, 0)), constant_values=-1)[:, -2:]
        ].T
        places = (first * size + second)[expansion.columns]
        self._own = sparse.csr_array(
            (values, (expansion.owners, places)), (len(expansion.constraints), size**2)
        )
        self._own.eliminate_zeros()
        self.masses = (
            np.add.reduceat(masses, expansion.starts[:-1]) + expansion.doubts / expansion.margin()
        )
        self.C = -self._own[[-1]].toarray().reshape(size, size)
        self._is_equality = np.array([constraint.equality for constraint in expansion.constraints])
        self._forms = self._own[:-1, :size].toarray()
        varying = np.diff(self._own[:-1, 1:].indptr)
        self._live = np.flatnonzero(varying)
        self._linear = np.flatnonzero(
            (varying > 0) & (varying == np.count_nonzero(self._forms[:, 1:], axis=1))
        )

    def usable(self, names: Integers) -> np.ndarray:
        """Which of a parent's rows still speak of free variables."""
        kinds, sides = names[:, 0], names[:, 1:].copy()
        sides[kinds == CONSTRAINT, 0] = -1
        sides[kinds == INTERVAL, 0] *= 2
        free = ((sides < 0) | (self.local[sides // 2] > 0)).all(axis=1)
        return np.asarray(free & ((kinds != CONSTRAINT) | np.isin(names[:, 1], self._live)))

    def first_names(self) -> Integers:
        """The rows that are always there."""
        return np.concatenate([_named(CONSTRAINT, self._live), _named(INTERVAL, self.free)])

    def violated(self, Y: Floats, count: int) -> Integers:
        """Up to so many triangles, and as many products of a linear constraint and a side."""
        triangles = violated_triangles(Y, count, _LEAST_VIOLATION)
        members, signs = triangles.members[:, :3], triangles.signs[:, :3]
        sides = np.where(members > 0, 2 * self.free[members - 1] + (signs < 0), -1)
        forms = self._forms[self._linear]
        products = forms / np.linalg.norm(forms, axis=1, keepdims=True) @ Y
        products = products[:, :1, None] + products[:, 1:, None] * [1, -1]
        equal = self._is_equality[self._linear]
        products[equal] = -np.abs(products[equal]) * [1, 0]
        worst = np.argsort(products, axis=None)[
            : min(count // 4, (products < -_LEAST_VIOLATION).sum())
        ]
        row, variable, side = np.unravel_index(worst, products.shape)
        more = _named(CONSTRAINT, self._linear[row], 2 * self.free[variable] + side)
        return np.concatenate([_named(TRIANGLE, *sides.T), more])

    def matrix(self, names: Integers) -> Matrix:
        """The rows, whose names are sorted."""
        size = self.size
        own, intervals, triangles = (names[names[:, 0] == k, 1:] for k in range(3))
        rows = self._own[own[:, 0]].tocoo()
        chosen = own[rows.row, 1] >= 0
        side, columns = own[rows.row[chosen], 1], rows.col[chosen]
        pairs = np.sort([columns, self.local[side // 2]], axis=0)
        parts = [(rows.row, rows.col, rows.data)]
        parts.append(
            (rows.row[chosen], pairs[0] * size + pairs[1], rows.data[chosen] * (1 - 2 * (side % 2)))
        )
        numbers = len(own) + np.arange(len(intervals))
        ones = np.ones(len(numbers))
        parts += [
            (numbers, 0 * numbers, ones),
            (numbers, self.local[intervals[:, 0]] * (size + 1), -ones),
        ]
        cliques = Cliques.of(
            size, self.local[triangles // 2], np.where(triangles < 0, 1, 1 - 2 * (triangles % 2))
        )
        B = cliques.inequalities()[0].tocoo()
        numbers = len(names) - len(triangles) + np.arange(len(triangles))
        parts += [
            (numbers[B.row], B.col, np.sign(B.data)),
            (numbers, 0 * numbers, np.ones(len(numbers))),
        ]
        owners, places, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        A = sparse.csr_array((values, (owners, places)), (len(names), size**2))
        weights = np.where(A.indices % (size + 1), 0.5, 1.0 * (A.indices > 0))
        owners = np.arange(len(names)).repeat(np.diff(A.indptr))
        scales = np.sqrt(np.bincount(owners, A.data**2 * weights))
        scales[scales == 0] = 1.0
        A.data /= scales[owners]
        equality = [
            self._is_equality[own[:, 0]],
            self._two_valued[intervals[:, 0]],
            np.zeros(len(triangles), bool),
        ]
        return Matrix(A, scales, np.concatenate(equality))

    def mass(self, names: Integers, multipliers: Floats) -> float:
        """That of the objective and these multiples of unscaled rows."""
        own = names[:, 0] == CONSTRAINT
        masses = np.where(own, 2 * self.masses[names[:, 1] * own], 16.0)
        return float(self.masses[-1] + np.abs(multipliers) @ masses)

    def reason(self, names: Integers, multipliers: Floats, roots: Floats) -> dict[str, Table]:
        """These multiples of unscaled rows, the squares of the roots, and minus the objective."""
        names, multipliers = names[multipliers != 0], multipliers[multipliers != 0]
        numbers = np.array([constraint.number for constraint in self.expansion.constraints])
        (own, a), (intervals, b), (triangles, c) = (
            (names[names[:, 0] == k, 1:], multipliers[names[:, 0] == k]) for k in range(3)
        )
        variables, full = intervals[:, 0], triangles[:, 0] >= 0
        sign = np.isin(variables, self._signs) & (b < 0)
        gap, plain = (b < 0) & ~sign, b > 0
        leads = np.reshape([self._equalities[v] for v in variables[sign].tolist()], (-1, 2))
        parts = [
            (_named(numbers[-1], -np.ones(1)), np.ones(1)),
            (_named(numbers[own[:, 0]], own[:, 1]), a),
            (_named(-1, 2 * variables[plain], 2 * variables[plain] + 1), b[plain]),
            (_named(leads[:, 0], -np.ones(len(leads))), -b[sign] / leads[:, 1]),
            (_named(-1, *triangles.T), c / (1 + full)),
            (_named(-1, *(triangles[full] ^ 1).T), c[full] / 2),
        ]
        keys, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        square, place = np.nonzero(roots)
        return {
            "products": moves.table(values, keys),
            "squares": moves.table(roots[square, place], square, np.append(-1, self.free)[place]),
            "gaps": moves.table(-4 * b[gap], variables[gap], self._box[0, variables[gap]]),
        }


def _named(first: int | Integers, *columns: Integers | Floats) -> Integers:
    names = np.full((len(columns[0]), 4), -1)
    for place, column in enumerate((first, *columns)):
        names[:, place] = column
    return names
