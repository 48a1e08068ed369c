"""What a small task costs, each the median of five new processes."""

import statistics
import subprocess
import sys
import time
from collections.abc import Sequence

from benchmarks.tables import Table

_SCRIPT = """
import tempfile, time, numpy, sympy
x = sympy.symbols("x:60")
quartic = x[0] ** 4 + x[1] ** 4 - 3 * x[0] * x[1] + x[0]
values = iter(numpy.random.default_rng(0).standard_normal(60 * 60).tolist())
quadratic = sympy.Add(*(next(values) * a * b for k, a in enumerate(x) for b in x[k:]))

def timed(task):
    started = time.perf_counter()
    outcome = task()
    print(time.perf_counter() - started)
    return outcome

ps = timed(lambda: __import__("polysdp"))
for shift in (0, 1):
    assert timed(lambda: ps.minimize(quartic + shift * x[1])).status == "optimal"
timed(lambda: ps.Problem(quadratic))
signs = ps.applications.binary_quadratic(numpy.random.default_rng(0).standard_normal((40, 40)))
with tempfile.TemporaryDirectory() as folder:
    timed(lambda: signs.problem.relax(order=2).write(folder + "/signs.dat-s"))
"""
_TASKS = (
    "`import polysdp`, after SymPy and NumPy",
    "a quartic in two variables, as the first call, which loads SciPy and the solver",
    "another such quartic",
    "converting a dense quadratic in 60 variables from SymPy",
    "exporting the binary quadratic relaxation of order 2 at d = 40",
    "`polysdp --help`, with starting Python",
)


def _once() -> list[float]:
    printed = subprocess.check_output([sys.executable, "-c", _SCRIPT], text=True)
    started = time.perf_counter()
    subprocess.check_output([sys.executable, "-m", "polysdp", "--help"])
    return [*map(float, printed.split()), time.perf_counter() - started]


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """One row for each task."""
    table, runs = Table("task", "s"), [_once() for _ in range(1 if quick else 5)]
    for task, seconds in zip(_TASKS, zip(*runs, strict=True), strict=True):
        table.add(task, f"{statistics.median(seconds):.3f}")
    return str(table)
