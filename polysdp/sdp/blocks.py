"""Block-diagonal matrices as users give them, and as flat vectors.

A size -s stands for a diagonal block, which takes s places. Any other block takes s * s.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse

from polysdp_solvers.arrays import Floats, Integers, Sparse
from polysdp_solvers.errors import ModelError


def block_offsets(sizes: Sequence[int]) -> Integers:
    """Where each block starts, and last the flat length."""
    signed = np.array(sizes, dtype=np.int64)
    return np.concatenate([[0], np.cumsum(np.where(signed < 0, -signed, signed**2))])


def places_of(sizes: Sequence[int], block: Integers, row: Integers, column: Integers) -> Integers:
    """The flat places of entries."""
    widths = np.maximum(np.array(sizes, dtype=np.int64), 0)
    return np.asarray(block_offsets(sizes)[block] + row * widths[block] + column)


def entries_at(sizes: Sequence[int], places: Integers) -> tuple[Integers, Integers, Integers]:
    """The block, row and column of flat places."""
    offsets = block_offsets(sizes)
    block = np.searchsorted(offsets, places, side="right") - 1
    size = np.array(sizes, dtype=np.int64)[block]
    row, column = np.divmod(places - offsets[block], abs(size))
    return block, np.where(size < 0, column, row), column


def transposed(sizes: Sequence[int], rows: Sparse) -> Sparse:
    """Transpose the matrix that each row of a CSR array stands for."""
    block, row, column = entries_at(sizes, rows.indices)
    places = places_of(sizes, block, column, row)
    return sparse.csr_array((rows.data.copy(), places, rows.indptr.copy()), shape=rows.shape)


def split(sizes: Sequence[int], flat: Floats) -> list[Floats]:
    """A view of each block; that of a diagonal block is a vector."""
    parts = np.split(flat, block_offsets(sizes)[1:-1])
    return [p if size < 0 else p.reshape(size, size) for size, p in zip(sizes, parts, strict=True)]


def real_array(value: Any, name: str) -> Any:
    """A dense or sparse array of finite floats."""
    try:
        array = sparse.coo_array(value) if sparse.issparse(value) else np.asarray(value)
        if np.iscomplexobj(array):
            raise ModelError(f"{name} is complex. Only real programs are supported.")
        if array.dtype.kind in "US":
            raise TypeError
        array = array.astype(float)
    except ModelError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{name} is not an array of numbers.") from None
    if not np.isfinite(array.data if sparse.issparse(array) else array).all():
        raise ModelError(f"{name} has an entry that is not finite.")
    return array


def as_blocks(value: Any, name: str) -> list[Any]:
    """The blocks of a matrix or of a list of blocks. Nested lists of numbers are one block."""
    if isinstance(value, list | tuple) and any(map(_is_block, value)):
        return [real_array(block, f"block {k} of {name}") for k, block in enumerate(value)]
    return [real_array(value, name)]


def _is_block(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return bool(item) and isinstance(item[0], list | tuple)
    return len(getattr(item, "shape", ())) > 0


def sizes_of(blocks: Sequence[Any], name: str) -> tuple[int, ...]:
    """The signed size of each block."""
    for k, block in enumerate(blocks):
        if block.ndim not in (1, 2) or block.shape[0] != block.shape[-1] or not block.shape[0]:
            raise ModelError(
                f"block {k} of {name} has shape {block.shape}. "
                "A block is a square matrix, or a vector for a diagonal one."
            )
    return tuple(block.shape[0] * (1 if block.ndim == 2 else -1) for block in blocks)


def flat_rows(sizes: tuple[int, ...], matrices: Sequence[Any], names: Sequence[str]) -> Sparse:
    """One sparse row for each block-diagonal matrix."""
    offsets = block_offsets(sizes)
    places, values, ends = [offsets[:0]], [np.zeros(0)], [0]
    for matrix, name in zip(matrices, names, strict=True):
        blocks = as_blocks(matrix, name)
        if (found := sizes_of(blocks, name)) != sizes:
            raise ModelError(
                f"{name} has blocks of sizes {list(found)}, where {list(sizes)} are expected "
                "(a negative size is a diagonal block, given as a vector)."
            )
        ends.append(ends[-1])
        for block, offset in zip(blocks, offsets, strict=False):
            where = block.coords if sparse.issparse(block) else np.nonzero(block)
            places.append(offset + np.ravel_multi_index(where, block.shape))
            values.append(block.data if sparse.issparse(block) else block[where])
            ends[-1] += len(values[-1])
    data = (np.concatenate(values), np.concatenate(places), np.array(ends))
    return sparse.csr_array(data, shape=(len(matrices), int(offsets[-1])))


def flatten(sizes: tuple[int, ...], matrix: Any, name: str) -> Floats:
    """The symmetric part of one block-diagonal matrix, as a dense flat vector."""
    row = flat_rows(sizes, [matrix], [name])
    return np.asarray((row + transposed(sizes, row)).toarray().ravel() / 2)
