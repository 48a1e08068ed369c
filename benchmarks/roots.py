"""Real roots of the public polynomial systems: how many are found, and whether that is proved."""

import csv
import sys
import time

from benchmarks.data import DATA
from polysdp import read, real_roots
from polysdp.modelling.floating import to_arrays

# The squared radius 10^4 is that of the spectral hierarchy paper.
RADIUS = 100.0
QUICK = ("mickey", "eco5", "trinks", "katsura5", "boon")


def run(quick: bool = False, names: tuple[str, ...] = ()) -> str:
    """A table with one row for each system."""
    with (DATA / "systems" / "reference.csv").open(newline="") as file:
        listed = {row["file"]: row["value"] for row in csv.DictReader(file)}
    lines = [
        f"| system | unknowns | real roots listed | found within {RADIUS:g} | proved complete "
        "| largest residual | seconds |",
        "| --- " * 7 + "|",
    ]
    for name in names or (QUICK if quick else listed):
        problem = read(DATA / "systems" / name)
        started = time.perf_counter()
        found = real_roots(problem, RADIUS, time_limit=120)
        seconds = time.perf_counter() - started
        equations = to_arrays(problem._model).equality_stack
        residual = max((abs(equations(root)).max() for root in found.roots), default=0)
        lines.append(
            f"| {name} | {len(problem._model.names)} | {listed[name]} | {len(found.roots)} "
            f"| {'yes' if found.complete else 'no'} | {residual:.0e} | {seconds:.1f} |"
        )
        print(lines[-1], file=sys.stderr)
    return "\n".join(lines)


if __name__ == "__main__":
    print(run("--quick" in sys.argv, tuple(name for name in sys.argv[1:] if name != "--quick")))
