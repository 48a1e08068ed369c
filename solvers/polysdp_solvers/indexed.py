"""Programs whose matrix entries are named by an index map, as moment matrices are."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.sparse as sparse

from polysdp_solvers.arrays import Floats, Integers, Sparse
from polysdp_solvers.cone import Cone
from polysdp_solvers.factorization import SemidefiniteSolver


class Embedding(Protocol):
    """The one-to-one linear map B from unknowns to matrices."""

    def spread(self, unknowns: Floats) -> Floats:
        """B(u)."""

    def gather(self, X: Floats) -> Floats:
        """B*(X)."""

    def solve_gram(self, sums: Floats) -> Floats:
        """(B*B)^-1 applied to a vector."""

    def gram_inverse(self, columns: Sparse) -> Sparse:
        """(B*B)^-1 applied to a sparse matrix."""

    def matrix(self) -> Sparse:
        """B as a sparse matrix, one row for each flat entry."""

    def times_vectors(self, cone: Cone, vectors: list[Floats]) -> tuple[Sparse, Sparse]:
        """Two sparse factors of u -> B(u) V, for a (count, size, columns) V in each run."""


@dataclass(frozen=True, eq=False)
class IndexMap:
    """Flat entry e is `weight[e] * u[index[e]]`. Every unknown has at least one entry."""

    index: Integers
    count: int
    weight: Floats | None = None

    @cached_property
    def gram(self) -> Floats:
        """The diagonal of B*B."""
        squares = None if self.weight is None else self.weight**2
        return np.bincount(self.index, squares, self.count).astype(float)

    def spread(self, unknowns: Floats) -> Floats:
        X = unknowns.take(self.index)
        if self.weight is not None:
            X *= self.weight
        return X

    def gather(self, X: Floats) -> Floats:
        return np.bincount(self.index, X if self.weight is None else X * self.weight, self.count)

    def solve_gram(self, sums: Floats) -> Floats:
        return np.asarray(sums / self.gram)

    def gram_inverse(self, columns: Sparse) -> Sparse:
        columns = sparse.csr_array(columns)
        values = columns.data / self.gram.repeat(np.diff(columns.indptr))
        return sparse.csr_array((values, columns.indices, columns.indptr), columns.shape)

    def matrix(self) -> Sparse:
        length = len(self.index)
        weight = np.ones(length) if self.weight is None else self.weight
        return sparse.csr_array((weight, self.index, np.arange(length + 1)), (length, self.count))

    def times_vectors(self, cone: Cone, vectors: list[Floats]) -> tuple[Sparse, Sparse]:
        weights = None if self.weight is None else cone.stacks(self.weight)
        parts = []
        for names, V in zip(cone.stacks(self.index), vectors, strict=True):
            count, size, columns = V.shape
            values = np.empty((count, size, columns, size))
            values[:] = V.transpose(0, 2, 1)[:, None]
            if weights is not None:
                values *= next(weights)[:, :, None]
            where = np.broadcast_to(names[:, :, None], values.shape).astype(np.int32).ravel()
            pointers = np.arange(0, values.size + 1, size, dtype=np.int32)
            part = sparse.csr_array((values.ravel(), where, pointers), (V.size, self.count))
            part.eliminate_zeros()
            parts.append(part)
        product = parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")
        return sparse.eye_array(product.shape[0], format="csr"), product


@dataclass(frozen=True, eq=False)
class IndexedProgram:
    """min objective'u with equations @ u = e_0 and X = B(u) in the cone.

    Row 0 of `equations` is the normalization; the others are homogeneous, and may be dependent.
    The constraints on X are never listed. As a `Program`, A is the orthogonal projector onto the
    normal space of the affine set, so y is a flat matrix, A* and (A A*)^-1 are the identity, and
    b is the set's point of least norm.
    """

    cone: Cone
    embedding: Embedding
    objective: Floats
    equations: Sparse

    @cached_property
    def reach(self) -> Sparse:
        """(B*B)^-1 E', for E the equations."""
        return sparse.csr_array(self.embedding.gram_inverse(self.equations.T))

    @cached_property
    def solve_equations(self) -> SemidefiniteSolver:
        """(E (B*B)^-1 E')^-1."""
        return SemidefiniteSolver(self.equations @ self.reach)

    @cached_property
    def cost(self) -> Floats:
        return self.embedding.spread(self.embedding.solve_gram(self.objective))

    @cached_property
    def right_side(self) -> Floats:
        first = np.zeros(self.equations.shape[0])
        first[0] = 1.0
        return self.embedding.spread(self.reach @ self.solve_equations(first))

    def tangent(self, X: Floats) -> Floats:
        """Project onto the directions of the affine set."""
        unknowns = self.unknowns(X)
        unknowns -= self.reach @ self.solve_equations(self.equations @ unknowns)
        return self.embedding.spread(unknowns)

    def unknowns(self, X: Floats) -> Floats:
        """The u whose matrix is nearest to X."""
        return self.embedding.solve_gram(self.embedding.gather(X))

    def multipliers(self, S: Floats, homogeneous: bool = False) -> Floats:
        """The m that best fits B*(S) + E'm = objective (or 0, for a ray); m[0] is the value."""
        wanted = (0.0 if homogeneous else self.objective) - self.embedding.gather(S)
        return self.solve_equations(self.reach.T @ wanted)

    def prepare(self, deadline: float) -> None:
        self.solve_equations.prepare(deadline)

    def apply(self, X: Floats) -> Floats:
        return np.asarray(X - self.tangent(X))

    def adjoint(self, y: Floats) -> Floats:
        return y

    def solve_normal(self, residual: Floats) -> Floats:
        return residual
