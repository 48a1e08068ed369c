"""Exit codes, and the one-line messages on standard error."""

import sys
from enum import IntEnum


class Exit(IntEnum):
    """With several files, the process ends with the highest."""

    SETTLED = 0
    UNSETTLED = 1
    BAD_INPUT = 2
    BUG = 3
    INTERRUPTED = 130


def one_line(text: str) -> str:
    """The text with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def complain(message: str, level: str = "error") -> None:
    """Print one line on standard error."""
    print(f"polysdp: {level}: {one_line(message)}", file=sys.stderr)


def explain(error: Exception) -> tuple[str, Exit]:
    """What to tell the user about an error, and the exit code for it."""
    from polysdp_solvers.errors import PolysdpError

    if isinstance(error, PolysdpError):
        return str(error), Exit.BAD_INPUT
    if isinstance(error, OSError):
        return (
            f"{error.filename}: {error.strerror}." if error.filename else str(error)
        ), Exit.BAD_INPUT
    if isinstance(error, MemoryError):
        return "the machine ran out of memory.", Exit.BAD_INPUT
    advice = "This is a bug in polysdp; 'python -X dev -m polysdp ...' shows where."
    return f"{type(error).__name__}: {error}. {advice}", Exit.BUG
