"""What a relaxation will cost in memory, known before anything is built."""

from collections.abc import Iterable

from polysdp_solvers.memory import require_memory

# The index map, the monomials, the iterates and a quasi-Newton history, for one matrix entry.
_BYTES_PER_ENTRY = 260


def memory_needed(block_sizes: Iterable[int]) -> float:
    """Bytes to build and solve a relaxation with these blocks, roughly."""
    return float(_BYTES_PER_ENTRY * sum(min(size, 10**100) ** 2 for size in block_sizes))


def require_room(block_sizes: tuple[int, ...], order: int) -> None:
    """Raise `TooLargeError` if the relaxation cannot fit."""
    require_memory(
        memory_needed(block_sizes),
        f"The relaxation of order {order}, whose largest block has size {max(block_sizes):,},",
        'Try a lower order, sparsity="auto" or a smaller basis, or leave the order out.',
    )
