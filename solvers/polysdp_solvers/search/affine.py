"""The dual matrices of an indexed program that annihilate given vectors.

Dual matrices differ by directions normal to the program's affine set; call that projection N.
With J(S) = P S V, where P removes each block's kernel, the further condition J(S) = 0 takes one
Schur complement K = J N J*, with a row for each entry of V.
"""

import math

import numpy as np

from polysdp_solvers.arrays import Floats
from polysdp_solvers.decompositions import svd
from polysdp_solvers.indexed import IndexedProgram, IndexMap
from polysdp_solvers.search.complement import direct_solver, sparse_solver, stays_sparse
from polysdp_solvers.search.settings import COMPLEMENT


class DualSet:
    """`vectors` holds a (count, size, columns) array for each run, or is None for no condition.

    `objective`, if given, stands in for the program's own. If the factorizations would end after
    the `deadline`, `TimeoutError` is raised.
    """

    def __init__(
        self,
        program: IndexedProgram,
        vectors: list[Floats] | None,
        objective: Floats | None = None,
        deadline: float = math.inf,
    ) -> None:
        self.program = program
        self.objective = program.objective if objective is None else objective
        self.vectors = vectors and _orthonormal(vectors)
        program.prepare(deadline)
        if not self.vectors:
            return
        self._mixing, self._touch = program.embedding.times_vectors(program.cone, self.vectors)
        try:
            if stays_sparse(program):
                self._solve = sparse_solver(program, self.vectors, self._touch, deadline)
            else:
                self._solve = direct_solver(
                    program, self.vectors, self._mixing, self._touch, self._restrict, deadline
                )
        except np.linalg.LinAlgError:
            self.vectors = None  # The larger set is still one of dual matrices.

    def direction(self, G: Floats) -> Floats:
        """Project onto the directions of the set, in G's own precision."""
        return G - self._removed(G, self.program.embedding.gather(G))

    def nearest(self, S: Floats) -> Floats:
        """The member of the set that is nearest to the symmetric part of S, to rounding."""
        program, S, previous = self.program, S.astype(float), np.inf
        for stack in program.cone.stacks(S):
            stack += stack.transpose(0, 2, 1)
            stack /= 2
        for _ in range(COMPLEMENT.passes):
            sums = program.embedding.gather(S) - self.objective
            # Most of this is multiples of the equations, and would drown the rest in rounding.
            sums -= program.equations.T @ program.solve_equations(program.reach.T @ sums)
            correction = self._removed(S, sums, COMPLEMENT.refinements)
            S -= correction
            size = max(correction.max(), -correction.min())
            # A pass leaves a tiny share of what it removes, which is then lost in rounding.
            if size <= COMPLEMENT.settled * S.max() or size > previous / 2:
                break
            previous = size
        return S

    def _free(self, sums: Floats) -> Floats:
        """The unknowns of the tangent matrix that best matches a matrix with these sums."""
        program = self.program
        unknowns = program.embedding.solve_gram(sums)
        unknowns -= program.reach @ program.solve_equations(program.equations @ unknowns)
        return unknowns

    def removed_parts(
        self, sums: Floats, products: Floats, refinements: int = 0
    ) -> tuple[Floats, list[Floats]]:
        """u and H such that projecting G removes B(u) + H V' + V H', given B*(G) and G V."""
        unknowns = self._free(sums)
        excess = self._restrict(products - self._mixing @ (self._touch @ unknowns))
        U = np.zeros(len(excess))
        # Scaling by blocks leaves K eigenvalues near the ridge, along which a search would drift.
        scaled = not isinstance(self.program.embedding, IndexMap)
        for _ in range(1 + max(refinements, 2 * scaled)):
            U = self._solve(excess + COMPLEMENT.ridge * U)
        U = self._restrict(U)
        unknowns -= self._free(self._touch.T @ (self._mixing.T @ U))
        vectors = self.vectors or []
        halves = np.split(U / 2, np.cumsum([V.size for V in vectors])[:-1])
        return unknowns, [half.reshape(V.shape) for half, V in zip(halves, vectors, strict=True)]

    def _removed(self, G: Floats, sums: Floats, refinements: int = 0) -> Floats:
        cone, embedding = self.program.cone, self.program.embedding
        if not self.vectors:
            return embedding.spread(self._free(sums).astype(G.dtype))
        pairs = zip(cone.stacks(G), self.vectors, strict=True)
        products = np.concatenate([(block @ V.astype(G.dtype)).ravel() for block, V in pairs])
        unknowns, halves = self.removed_parts(sums, products, refinements)
        removed = embedding.spread(unknowns.astype(G.dtype))
        for block, H, V in zip(cone.stacks(removed), halves, self.vectors, strict=True):
            left, right = (np.concatenate(pair, axis=2, dtype=G.dtype) for pair in ((H, V), (V, H)))
            block += left @ right.transpose(0, 2, 1)
        return removed

    def _restrict(self, rows: Floats) -> Floats:
        """Apply P, in place, to an array with a row for each entry of V."""
        cone, columns = self.program.cone, self.vectors[0].shape[2] if self.vectors else 0
        for k, kernel in cone.kernels.items():
            start = columns * sum(cone.sizes[:k])
            part = rows[start : start + columns * cone.sizes[k]]
            flat = part.reshape(cone.sizes[k], -1)
            part -= (kernel @ (kernel.T @ flat)).reshape(part.shape)
        return rows


def _orthonormal(vectors: list[Floats]) -> list[Floats]:
    """Orthonormal columns of the same spans, filled up with zero columns to one common number."""
    bases, columns = [], 1
    for V in vectors:
        norms = np.linalg.norm(V, axis=1, keepdims=True)
        left, values, _ = svd(V / np.where(norms > 0, norms, 1))
        # Rounding noise in a zero row would fill in the complement.
        bases.append(left * (values > 1e-9)[:, None, :] * V.any(axis=2, keepdims=True))
        columns = max(columns, int((values > 1e-9).sum(axis=1).max()))
    return [np.pad(V, ((0, 0), (0, 0), (0, columns)))[:, :, :columns].copy() for V in bases]
