"""Real roots of the public polynomial systems: how many are found, and whether that is proved."""

import time
from collections.abc import Sequence

from benchmarks.data import DATA, references
from benchmarks.tables import Table
from polysdp import read, real_roots
from polysdp.modelling.floating import to_arrays

# The squared radius 10^4 is that of the spectral hierarchy paper.
RADIUS = 100.0
SECONDS = 30
QUICK = ("mickey", "eco5", "trinks", "katsura5", "boon")


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """A table with one row for each system."""
    listed = references("systems")
    counts = "real roots listed", f"found within {RADIUS:g}", "proved complete"
    table = Table("system", "unknowns", *counts, "largest residual", "s")
    for name in instances or (QUICK if quick else listed):
        problem = read(DATA / "systems" / name)
        started = time.perf_counter()
        found = real_roots(problem, RADIUS, time_limit=SECONDS)
        seconds = time.perf_counter() - started
        equations = to_arrays(problem._model).equality_stack
        residual = max((abs(equations(root)).max() for root in found.roots), default=0)
        roots = listed[name]["value"], len(found.roots), "yes" if found.complete else "no"
        table.add(name, len(problem._model.names), *roots, f"{residual:.0e}", f"{seconds:.1f}")
    return str(table)
