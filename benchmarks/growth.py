"""How time and memory grow with size: seed 0 of each family, `tol=1e-8`, one process for each.

Memory is the whole process's peak, with Python and the libraries. The last column is the power of
the size with which time has grown since the row above.
"""

import math
from collections.abc import Sequence
from functools import partial

from benchmarks import instances as make
from benchmarks.families import measure
from benchmarks.processes import in_fresh_process
from benchmarks.tables import Table

FAMILIES = {
    "binary quadratic": (make.binary_quadratic, (20, 40, 80)),
    "quartic on the sphere": (make.quartic_on_sphere, (10, 20, 40)),
    "rotation search": (make.rotation_search, (25, 100, 400)),
    "Hankel": (make.hankel, (8, 16, 32)),
    "chained Rosenbrock": (make.chained_rosenbrock, (10, 100, 1000)),
}


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """One row for each family and size."""
    table = Table("family", "size", "outcome", "s", "MB", "exponent")
    for name in instances or FAMILIES:
        family, sizes = FAMILIES[name]
        before = None
        for size in sizes[:1] if quick else sizes:
            found = in_fresh_process(measure, partial(family, size), 1)
            power = before and f"{math.log(found.seconds / before[1], size / before[0]):.1f}"
            cells = f"{found.seconds:.2f}", f"{found.megabytes:.0f}", power
            table.add(name, size, found.outcome, *cells)
            before = size, found.seconds
    return str(table)
