"""ManiSDP by name on the families of its paper (Wang and Hu, sections 6.2 to 6.6).

The paper's seconds are medians of three other instances, on ten cores, to residuals of 1e-8. Ours
include local search and a checked certificate, at the default tolerance.
"""

import time
from collections.abc import Sequence

import numpy as np

from benchmarks import instances as families
from benchmarks.tables import Table
from polysdp.applications.matrix_completion import matrix_completion
from polysdp.sdp.solving import solve_sdp

SECONDS = 60
# name: builder, size, options, the paper's seconds
CASES = {
    "binary-10": (families.binary_quadratic, 10, {"order": 2}, 0.18),
    "binary-20": (families.binary_quadratic, 20, {"order": 2}, 0.61),
    "quartic-10": (families.quartic_on_sphere, 10, {}, 0.18),
    "quartic-20": (families.quartic_on_sphere, 20, {}, 0.95),
    "rotation-50": (families.rotation_search, 50, {}, 3.02),
    "rotation-100": (families.rotation_search, 100, {}, 20.3),
    "hankel-10": (families.hankel, 10, {}, 1.28),
    "hankel-15": (families.hankel, 15, {}, 12.7),
}
COMPLETION = "completion-2000"
QUICK = ("binary-10", "quartic-10", "hankel-10")


def _certified(name: str) -> tuple[object, ...]:
    build, size, options, paper = CASES[name]
    problem, start = build(size), time.perf_counter()
    result = problem.solve(solver="manisdp", certify_first=False, time_limit=SECONDS, **options)
    seconds, block = time.perf_counter() - start, max(result.block_sizes, default=0)
    return block, result.status, f"{result.gap:.0e}", f"{seconds:.1f}", paper


def _completed() -> tuple[object, ...]:
    """Rank 10, with 400 n places drawn with replacement."""
    size, rng = 1000, np.random.default_rng(0)
    matrix = rng.standard_normal((size, 10)) @ rng.standard_normal((10, size))
    observed, places = np.full((size, size), np.nan), rng.integers(size**2, size=800 * size)
    observed.flat[places] = matrix.flat[places]
    completion = matrix_completion(observed)
    result = solve_sdp(completion.sdp, solver="manisdp")
    error = np.linalg.norm(completion.decode(result) - matrix) / np.linalg.norm(matrix)
    return 2 * size, result.status, f"{error:.0e}", f"{result.seconds:.1f}", 7.92


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """One row an instance. The error is the gap, or for completion that of the matrix."""
    table = Table("instance", "block", "status", "error", "s", "paper's s (other machine)")
    for name in instances or (QUICK if quick else (*CASES, COMPLETION)):
        table.add(name, *(_completed() if name == COMPLETION else _certified(name)))
    return str(table)
