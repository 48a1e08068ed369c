"""Scaling a cloned block by one small matrix for each clone.

With 0/1 clones and the cost y q'Q q + (1 - y) k, clone i's part of the dual matrix is about as
stiff as Q_i + k I. Dividing by its root evens the spectrum out, which diagonal scaling cannot.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from polysdp_relaxations.cloning.basis import clone_forms
from polysdp_relaxations.cloning.detection import Cloning
from polysdp_relaxations.polynomials import ArrayProblem
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats, Integers, Sparse
from polysdp_solvers.cone import Cone
from polysdp_solvers.indexed import Embedding, IndexMap

_WIDEST_CORE = 13
_CLONES_AT_ONCE = 16
_FIRST_BLOCK_SHARE = 0.1
_LARGEST_STIFFNESS = 1e6


@dataclass(frozen=True, eq=False)
class BlockScaling:
    """T is block diagonal with `roots` on the first block of the relaxation, and 1 elsewhere."""

    roots: Floats

    def multiply(self, start: int, matrix: Floats) -> Floats:
        return matrix if start else _times(self.roots, matrix)

    def divide(self, start: int, matrix: Floats) -> Floats:
        return matrix if start else _times(np.linalg.inv(self.roots), matrix)

    def embedding(self, index_map: IndexMap, cone: Cone) -> Embedding:
        return ClonedEmbedding(index_map, self.roots)


def _times(roots: Floats, matrix: Floats) -> Floats:
    count, width, _ = roots.shape
    head = matrix[: count * width].reshape(count, width, -1)
    product = (roots.astype(matrix.dtype) @ head).reshape(count * width, -1)
    return product if len(matrix) == len(product) else np.vstack([product, matrix[len(product) :]])


def block_scaling(
    problem: ArrayProblem, cloning: Cloning, point: Floats | None
) -> BlockScaling | None:
    """The scaling for 0/1 clones. A good point tells how much the active clones gain in all."""
    structure = find_structure(problem)
    suitable = structure.indicators[cloning.clones].all() and len(cloning.core) < _WIDEST_CORE
    if not suitable or structure.two_valued[cloning.core].any():
        return None
    values, vectors = np.linalg.eigh(clone_forms(problem, cloning)[1:])
    level = max(np.median(np.abs(values[:, 0])), np.abs(values).max() / _LARGEST_STIFFNESS)
    if not level > 0:
        return None
    active = len(values) / 3 if point is None else max(point[cloning.clones].sum(), 1)
    stiffness = np.maximum(np.abs(values) / level, 1)
    roots = (vectors * np.sqrt(stiffness)[:, None, :]) @ vectors.transpose(0, 2, 1)
    first = np.sqrt(max(_FIRST_BLOCK_SHARE * active, 1)) * np.eye(values.shape[1])
    return BlockScaling(np.concatenate([first[None], roots]))


@dataclass(frozen=True, eq=False)
class ClonedEmbedding:
    """B(u) = T B_0(u) T. Its Gram matrix has one small block for each pair of clones."""

    plain: IndexMap
    roots: Floats

    @property
    def _size(self) -> int:
        return int(self.roots.shape[0] * self.roots.shape[1])

    def _both_sides(self, flat: Floats) -> Floats:
        roots, end, scaled = self.roots.astype(flat.dtype), self._size**2, np.empty_like(flat)
        count, width, _ = roots.shape
        block, out = (matrix[:end].reshape(count, width, -1) for matrix in (flat, scaled))
        # A few rows at a time stay in the cache for the second product, and need no transposing.
        for first in range(0, count, _CLONES_AT_ONCE):
            rows = slice(first, first + _CLONES_AT_ONCE)
            left = (roots[rows] @ block[rows]).reshape(-1, count, width).swapaxes(0, 1)
            np.matmul(left, roots, out=out[rows].reshape(-1, count, width).swapaxes(0, 1))
        scaled[end:] = flat[end:]
        return scaled

    def spread(self, unknowns: Floats) -> Floats:
        return self._both_sides(self.plain.spread(unknowns))

    def gather(self, X: Floats) -> Floats:
        return self.plain.gather(self._both_sides(X))

    @cached_property
    def _pairs(self) -> tuple[Integers, Sparse]:
        """The unknowns of each pair of clones, and the inverses of their Gram blocks.

        Since y^2 = y, the pair (0, i) also fills the diagonal block (i, i).
        """
        count, width, _ = self.roots.shape
        a, b = np.triu_indices(width)
        units = np.zeros((len(a), width, width))
        units[np.arange(len(a)), a, b] = units[np.arange(len(a)), b, a] = 1
        squares = self.roots @ self.roots
        halves = np.einsum("sab,ibc,tcd->iadst", units, squares, units, optimize=True)
        halves, squares = halves.reshape(count, width**2, -1), squares.reshape(count, -1)
        names = self.plain.index[: self._size**2].reshape(count, width, count, width)
        slots = np.empty((count * (count - 1) // 2 + 1, len(a)), np.intp)
        inverses, start = np.empty((*slots.shape, len(a))), 0
        for i in range(count - 1):
            gram = 2 * squares[i + (i > 0) :] @ halves[i]
            if i == 0:
                gram[0] = 0
                gram += np.einsum("ik,ikt->it", squares, halves)
            rows = slice(start, start := start + len(gram))
            inverses[rows] = np.linalg.inv(gram.reshape(-1, len(a), len(a)))
            slots[rows] = names[i, a, i + (i > 0) :, b].T
        diagonal = np.arange(len(slots) + 1, dtype=np.int32)
        return slots.ravel(), sparse.bsr_array((inverses, diagonal[:-1], diagonal))

    @cached_property
    def _elsewhere(self) -> Floats:
        """The inverse Gram diagonal of the unknowns outside the first block, and 0 inside."""
        entries = np.bincount(self.plain.index[self._size**2 :], minlength=self.plain.count)
        return np.divide(1, entries, out=np.zeros(len(entries)), where=entries > 0)

    def solve_gram(self, sums: Floats) -> Floats:
        slots, inverses = self._pairs
        solution = sums * self._elsewhere
        solution[slots] = inverses @ sums.take(slots)
        return np.asarray(solution)

    def gram_inverse(self, columns: Sparse) -> Sparse:
        slots, inverses = self._pairs
        columns = sparse.csr_array(columns)
        solved = sparse.csr_array(inverses @ columns[slots])
        others = np.flatnonzero(self._elsewhere)
        if len(others):
            rest = sparse.diags_array(self._elsewhere[others]) @ columns[others]
            solved = sparse.vstack([solved, rest], format="csr")
        place = np.empty(self.plain.count, np.int32)
        place[np.append(slots, others)] = np.arange(len(place))
        return solved[place]

    def _diagonal(self, copies: int, total: int) -> Sparse:
        """T, with each row repeated, in the corner of an identity of size `total`."""
        diagonal = np.arange(len(self.roots) + 1)
        T = sparse.bsr_array((self.roots, diagonal[:-1], diagonal))
        return _cornered(sparse.kron(T, sparse.eye_array(copies), format="csr"), total)

    def matrix(self) -> Sparse:
        T = self._diagonal(1, self._size)
        both = _cornered(sparse.kron(T, T, format="csr"), len(self.plain.index))
        return sparse.csr_array(both @ self.plain.matrix())

    def times_vectors(self, cone: Cone, vectors: list[Floats]) -> tuple[Sparse, Sparse]:
        count, size, columns = vectors[0].shape
        first = _times(self.roots, vectors[0].reshape(count * size, columns))
        # Rounding noise in the rows of inactive clones would double the work.
        first[np.abs(first) < 1e-15 * np.abs(first).max()] = 0
        scaled = [first.reshape(vectors[0].shape), *vectors[1:]]
        product = self.plain.times_vectors(cone, scaled)[1]
        return self._diagonal(columns, product.shape[0]), product


def _cornered(matrix: Sparse, total: int) -> Sparse:
    rest = total - matrix.shape[0]
    return sparse.block_diag([matrix, sparse.eye_array(rest)], format="csr") if rest else matrix
