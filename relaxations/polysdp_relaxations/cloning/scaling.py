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


@dataclass(frozen=True)
class BlockScalingSettings:
    """When and how strongly a cloned block is scaled."""

    # Each pair of clones gets a Gram matrix that grows with the fourth power of the core.
    widest_core: int = 13
    # The rows of this many clones stay in cache between the two products of a scaling.
    clones_at_once: int = 16
    # The core's own part is about this stiff for each active clone.
    first_block_share: float = 0.1
    # Beyond this spread, scaling would cost more digits than it saves.
    largest_stiffness: float = 1e6


_SETTINGS = BlockScalingSettings()


@dataclass(frozen=True, eq=False)
class BlockScaling:
    """T is block diagonal with `roots[k]` on moment block k, and 1 on the localizing blocks."""

    roots: Floats

    def multiply(self, start: int, matrix: Floats) -> Floats:
        return _times(self.roots, matrix, start)

    def divide(self, start: int, matrix: Floats) -> Floats:
        return _times(np.linalg.inv(self.roots), matrix, start)

    def embedding(self, index_map: IndexMap, cone: Cone) -> Embedding:
        return ClonedEmbedding(index_map, self.roots)


def _times(roots: Floats, matrix: Floats, start: int = 0) -> Floats:
    width = roots.shape[-1]
    roots = roots.reshape(-1, width, width)[start // width :][: len(matrix) // width]
    if not (rows := len(roots) * width):
        return matrix
    product = roots.astype(matrix.dtype) @ matrix[:rows].reshape(len(roots), width, -1)
    product = product.reshape(rows, -1)
    return product if len(matrix) == rows else np.vstack([product, matrix[rows:]])


def block_scaling(
    problem: ArrayProblem, cloning: Cloning, point: Floats | None, groups: Integers | None = None
) -> BlockScaling | None:
    """The scaling for 0/1 clones. A good point tells how much the active clones gain in all."""
    structure = find_structure(problem)
    suitable = (
        structure.indicators[cloning.clones].all() and len(cloning.core) < _SETTINGS.widest_core
    )
    if not suitable or structure.two_valued[cloning.core].any():
        return None
    values, vectors = np.linalg.eigh(clone_forms(problem, cloning)[1:])
    level = max(np.median(np.abs(values[:, 0])), np.abs(values).max() / _SETTINGS.largest_stiffness)
    if not level > 0:
        return None
    groups = np.arange(len(values))[None] if groups is None else groups
    active = len(values) / 3 if point is None else max(point[cloning.clones].sum(), 1)
    stiffness = np.maximum(np.abs(values) / level, 1)
    roots = (vectors * np.sqrt(stiffness)[:, None, :]) @ vectors.transpose(0, 2, 1)
    first = np.sqrt(max(_SETTINGS.first_block_share * active / len(groups), 1)) * np.eye(
        values.shape[1]
    )
    return BlockScaling(np.insert(roots[groups], 0, first, axis=1))


@dataclass(frozen=True, eq=False)
class ClonedEmbedding:
    """B(u) = T B_0(u) T. Its Gram matrix has one small block for each pair of clones."""

    plain: IndexMap
    roots: Floats

    @property
    def _end(self) -> int:
        """Where the moment blocks end in the flat matrix."""
        groups, count, width, _ = self.roots.shape
        return int(groups * (count * width) ** 2)

    def _both_sides(self, flat: Floats) -> Floats:
        end, scaled = self._end, np.empty_like(flat)
        groups, count, width, _ = self.roots.shape
        blocks, outs = (M[:end].reshape(groups, count, width, -1) for M in (flat, scaled))
        for roots, block, out in zip(self.roots.astype(flat.dtype), blocks, outs, strict=True):
            for first in range(0, count, _SETTINGS.clones_at_once):
                rows = slice(first, first + _SETTINGS.clones_at_once)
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
        """The unknowns of each pair of clones, and the inverses of their Gram blocks."""
        groups, count, width, _ = self.roots.shape
        names = self.plain.index[: self._end].reshape(groups, count, width, count, width)
        slots, grams = _gram_blocks(self.roots, names)
        if groups > 1:  # They share the core, and the clones that fill them up.
            _, first, pair = np.unique(slots[:, 0], return_index=True, return_inverse=True)
            adding = sparse.csr_array((np.ones(len(pair)), (pair, np.arange(len(pair)))))
            sums = adding @ grams.reshape(len(pair), -1)
            slots, grams = slots[first], sums.reshape(-1, *grams.shape[1:])
        for chunk in np.array_split(grams, count):
            chunk[:] = np.linalg.inv(chunk)
        diagonal = np.arange(len(slots) + 1, dtype=np.int32)
        return slots.ravel(), sparse.bsr_array((grams, diagonal[:-1], diagonal))

    @cached_property
    def _elsewhere(self) -> Floats:
        """The inverse Gram diagonal of the unknowns outside the moment blocks, and 0 inside."""
        entries = np.bincount(self.plain.index[self._end :], minlength=self.plain.count)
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

    def matrix(self) -> Sparse:
        both = sparse.block_diag([sparse.kron(T, T) for T in map(_diagonal, self.roots)], "csr")
        return sparse.csr_array(_cornered(both, len(self.plain.index)) @ self.plain.matrix())

    def times_vectors(self, cone: Cone, vectors: list[Floats]) -> tuple[Sparse, Sparse]:
        count, size, columns = vectors[0].shape
        first = _times(self.roots, vectors[0].reshape(count * size, columns))
        scaled = [first.reshape(vectors[0].shape), *vectors[1:]]
        product = self.plain.times_vectors(cone, scaled)[1]
        mixing = sparse.kron(_diagonal(self.roots), sparse.eye_array(columns), format="csr")
        return _cornered(mixing, product.shape[0]), product


def _gram_blocks(roots: Floats, names: Integers) -> tuple[Integers, Floats]:
    """For each pair of clones in each group, its unknowns and its part of their Gram block.

    Since y^2 = y, the pair (0, i) also fills the diagonal block (i, i).
    """
    groups, count, width, _ = roots.shape
    a, b = np.triu_indices(width)
    squares, weights = roots @ roots, np.where(a == b, 0.5, 1.0)
    # The trace of E_ab S E_cd T has four terms, each an entry of S times one of T.
    picks = np.stack([squares[..., u[:, None], v] for u in (a, b) for v in (a, b)], axis=2)
    partners = picks[:, :, ::-1] * np.outer(weights, weights)
    slots = np.empty((groups, count * (count - 1) // 2 + 1, len(a)), np.intp)
    grams, start = np.empty((*slots.shape, len(a))), 0
    for i in range(count - 1):
        later = slice(i + (i > 0), count)
        rows = slice(start, start := start + count - later.start)
        grams[:, rows] = np.einsum("gkst,gjkst->gjst", 2 * partners[:, i], picks[:, later])
        slots[:, rows] = names[:, i, :, later].swapaxes(1, 2)[..., a, b]
    grams[:, 0] = 0
    grams[:, :count] += (partners * picks).sum(axis=2)
    return slots.reshape(-1, len(a)), grams.reshape(-1, len(a), len(a))


def _diagonal(roots: Floats) -> Sparse:
    roots = roots.reshape(-1, *roots.shape[-2:])
    return sparse.bsr_array((roots, np.arange(len(roots)), np.arange(len(roots) + 1)))


def _cornered(matrix: Sparse, total: int) -> Sparse:
    rest = total - matrix.shape[0]
    return sparse.block_diag([matrix, sparse.eye_array(rest)], format="csr") if rest else matrix
