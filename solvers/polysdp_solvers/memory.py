"""Refusing work that cannot fit, before any of it is allocated."""

from pathlib import Path

import psutil

from polysdp_solvers.errors import TooLargeError


def memory_limit() -> float:
    """Bytes that this process may hope to use: the machine's, or its container's."""
    total = float(psutil.virtual_memory().total)
    try:
        return min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def require_memory(needed: float, what: str, advice: str) -> None:
    """Raise `TooLargeError` if `needed` bytes are more than there are."""
    if needed > 1e8 and needed > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory, "
            f"and this machine has {limit / 1e9:.3g} GB. {advice}"
        )
