"""The cone of block-diagonal positive semidefinite matrices, stored as flat vectors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.linalg

from polysdp_solvers.arrays import Floats, Integers
from polysdp_solvers.decompositions import eigh, partial_eigh
from polysdp_solvers.settings import NUMERICS
from polysdp_solvers.timing import RATES


@dataclass(frozen=True, eq=False)
class Cone:
    """Block k is a full `sizes[k]` square, stored row by row from `offsets[k]` on.

    A diagonal block is a run of blocks of size one. `kernels[k]`, where given, has orthonormal
    columns W and confines X to the face X W = 0; the dual matrix S then has to be semidefinite
    only on the complement of W.
    """

    sizes: tuple[int, ...]
    kernels: Mapping[int, Floats] = field(default_factory=dict)

    @cached_property
    def offsets(self) -> Integers:
        """Where each block starts, and last the length of the flat vector."""
        return np.concatenate([[0], np.cumsum(np.array(self.sizes, dtype=np.int64) ** 2)])

    @property
    def length(self) -> int:
        """The length of the flat vector."""
        return int(self.offsets[-1])

    @cached_property
    def runs(self) -> list[tuple[int, int]]:
        """(first block, count) for each run of consecutive blocks of one size."""
        starts = np.flatnonzero(np.diff(self.sizes, prepend=-1))
        counts = np.diff(starts, append=len(self.sizes))
        return list(zip(starts.tolist(), counts.tolist(), strict=True))

    @property
    def decomposition_seconds(self) -> float:
        """Rough seconds for the eigenpairs of every block."""
        return RATES.entry * self.length + RATES.eigenpairs * sum(size**3 for size in self.sizes)

    def block(self, flat: Floats, k: int) -> Floats:
        """A square view of block k."""
        return flat[self.offsets[k] : self.offsets[k + 1]].reshape(self.sizes[k], self.sizes[k])

    def stacks(self, flat: Floats) -> Iterator[Floats]:
        """A (count, size, size) view for each run."""
        for first, count in self.runs:
            size = self.sizes[first]
            yield flat[self.offsets[first] : self.offsets[first + count]].reshape(-1, size, size)

    def identity(self) -> Floats:
        """The flat identity matrix."""
        flat = np.zeros(self.length)
        for stack in self.stacks(flat):
            stack[:] = np.eye(stack.shape[1])
        return flat

    def restrict(self, flat: Floats) -> Floats:
        """Compress each block onto the complement of its kernel."""
        if not self.kernels:
            return flat
        flat = flat.copy()
        for k, kernel in self.kernels.items():
            M, W = self.block(flat, k), kernel.astype(flat.dtype)
            MW = M @ W
            half = MW - W @ (W.T @ MW) / 2
            M -= np.hstack([W, half]) @ np.hstack([half, W]).T
        return flat

    def project(self, flat: Floats) -> Floats:
        """The nearest point of the cone. It is quickest when that point has low rank."""
        result = np.empty_like(flat)
        for stack, out in zip(self.stacks(self.restrict(flat)), self.stacks(result), strict=True):
            if stack.shape[1] == 1:
                np.maximum(stack, 0, out=out)
            elif stack.shape[1] < NUMERICS.partial_size:
                values, vectors = eigh(stack)
                vectors *= np.sqrt(np.maximum(values, 0))[:, None, :]
                np.matmul(vectors, vectors.transpose(0, 2, 1), out=out)
            else:
                for matrix, target in zip(stack, out, strict=True):
                    target[:] = _positive_part(matrix)
        return result

    def lowest_eigenvalues(self, flat: Floats) -> Floats:
        """The least eigenvalue of each block, a kernel counting as zero."""
        return np.concatenate(
            [np.linalg.eigvalsh(stack)[:, 0] for stack in self.stacks(self.restrict(flat))]
        )


def _positive_part(matrix: Floats) -> Floats:
    values, vectors = partial_eigh(matrix, subset_by_value=(0, np.inf))
    if not len(values):
        return np.zeros_like(matrix)
    vectors *= np.sqrt(np.maximum(values, 0))
    # SciPy's BLAS, like the line above: alternating with NumPy's makes their threads fight.
    gemm = scipy.linalg.get_blas_funcs("gemm", (vectors,))
    return np.asarray(gemm(1.0, vectors, vectors, trans_b=True).T)
