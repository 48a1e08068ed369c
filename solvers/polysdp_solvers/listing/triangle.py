"""The entries of a flat matrix that are not repeats of others."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sparse

from polysdp_solvers.arrays import Floats, Integers, Sparse
from polysdp_solvers.cone import Cone


@dataclass(frozen=True, eq=False)
class Triangle:
    """The flat places of each block's lower triangle, by rows, and of their mirror images."""

    lower: Integers
    upper: Integers
    length: int

    def unfold(self, values: Floats) -> Floats:
        """The symmetric flat matrix with these entries."""
        flat = np.empty(self.length)
        flat[self.lower] = flat[self.upper] = values
        return flat

    def symmetric_rows(self, forms: Sparse) -> Sparse:
        """Linear forms in the triangle's entries, as symmetric flat matrices."""
        entries = sparse.coo_array(forms)
        places = np.concatenate([self.lower[entries.col], self.upper[entries.col]])
        return sparse.csr_array(
            (np.tile(entries.data / 2, 2), (np.tile(entries.row, 2), places)),
            shape=(entries.shape[0], self.length),
        )


def triangle(cone: Cone) -> Triangle:
    """The lower triangle of a cone's matrices."""
    lower, upper = [], []
    for first, count in cone.runs:
        size = cone.sizes[first]
        rows, columns = _small_indices(size) if size < 100 else np.tril_indices(size)
        starts = cone.offsets[first : first + count, None]
        lower.append((starts + rows * size + columns).ravel())
        upper.append((starts + columns * size + rows).ravel())
    return Triangle(np.concatenate(lower), np.concatenate(upper), cone.length)


_small_indices = lru_cache(maxsize=100)(np.tril_indices)
