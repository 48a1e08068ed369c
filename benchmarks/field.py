"""Problems of robotics, vision and control, typed in SymPy, with 30 s each and no other option.

The time runs from the `Problem` to the checked result.
"""

import statistics
import time
from collections.abc import Sequence
from functools import partial

import polysdp as ps
from benchmarks import field_problems as typed
from benchmarks.tables import Table

SECONDS = 30
QUICK = ("registration-10", "triangulation-6")
# Each has its number of seeds.
FAMILIES = {
    **{
        f"rotation-averaging-200-{form}{'-anchored' * anchored}": (
            partial(typed.rotation_averaging, 200, form, anchored),
            5,
        )
        for form in ("orthogonal", "determinant", "cross")
        for anchored in (True, False)
    },
    "pose-graph-200": (partial(typed.pose_graph, 200), 5),
    **{f"registration-{size}": (partial(typed.registration, size), 5) for size in (10, 20, 100)},
    **{f"absolute-pose-{size}": (partial(typed.absolute_pose, size), 5) for size in (10, 30)},
    "triangulation-6": (partial(typed.triangulation, 6), 5),
    "pendulum-30": (partial(typed.pendulum, 30), 1),
    "car-15": (partial(typed.car, 15), 1),
    "sensors-100": (partial(typed.sensors, 100), 1),
}


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """A table with one row for each family."""
    table = Table("family", "optimal", "largest gap", "median s", "longest s")
    ps.minimize(*typed.triangulation(2))  # Loads the libraries.
    for name in instances or (QUICK if quick else FAMILIES):
        (generate, seeds), gaps, times, optimal = FAMILIES[name], [], [], 0
        for seed in range(seeds):
            problem, began = ps.Problem(*generate(seed=seed)), time.perf_counter()
            result = problem.solve(time_limit=SECONDS)
            times.append(time.perf_counter() - began)
            gaps.append(result.gap)
            optimal += result.status == "optimal" and bool(result.certificate.verify())
        spent = f"{statistics.median(times):.1f}", f"{max(times):.1f}"
        table.add(name, f"{optimal} of {seeds}", f"{max(gaps):.0e}", *spent)
    return str(table)
