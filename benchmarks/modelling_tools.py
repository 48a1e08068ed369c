"""Order-2 relaxations from a SymPy expression to a bound, beside other Python tools and SCIP."""

import json
import re
import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sympy

from benchmarks.modellers import FAMILIES, TOL, in_sympy
from benchmarks.page import versions
from benchmarks.peers import PeerRun, run_peer
from benchmarks.processes import capped, module_command
from benchmarks.tables import Table
from polysdp.problem import Problem

INSTANCES = ("binary-10", "sphere-10", "binary-20", "sphere-20")
QUICK = ("binary-5", "sphere-4")
# A peer's cap is this many times our seconds, and no less than the least.
CAP_RATIO, LEAST_CAP = 150, 30.0
ACCURACY = 1e-4
_REPEATS, _START_UP_SECONDS = 3, 120


@dataclass(frozen=True)
class Attempt:
    """`build` is None if the tool did not get that far. The run's seconds include it."""

    tool: str
    build: float | None
    run: PeerRun


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """A row for each tool and solver, and the ratio of the fastest modelling tool to polysdp."""
    table = Table("problem", "tool", "build s", "solve s", "total s", "value")
    ratios = Table("problem", "polysdp s, `order=2`", "fastest modelling tool", "its s", "ratio")
    for name in instances or (QUICK if quick else INSTANCES):
        family, size = name.split("-")
        own = [_ours(family, int(size), order) for order in (2, None)[: 1 + (family == "binary")]]
        seconds, value = own[0].run.seconds, own[0].run.value
        cap = max(LEAST_CAP, CAP_RATIO * seconds)
        for attempt in own:
            _add(table, name, attempt, value)
        fastest = Attempt("none within the cap", None, PeerRun(cap, failure="time"))
        any_ran = False
        for attempt in _modelling_tools(family, size, cap, value):
            _add(table, name, attempt, value)
            any_ran |= attempt.run.failure == "time" or attempt.run.agrees(value, ACCURACY)
            if attempt.run.agrees(value, ACCURACY) and attempt.run.seconds < fastest.run.seconds:
                fastest = attempt
        _add(table, name, _staged("SCIP", family, size, LEAST_CAP), value)
        if any_ran:
            ratio = f"{'> ' * bool(fastest.run.failure)}{fastest.run.seconds / seconds:.0f}"
            theirs = fastest.tool, fastest.run.cell(value, ACCURACY)
            ratios.add(name, f"{seconds:.3f}", *theirs, ratio)
    peers = versions(("ncpol2sdpa", "SumOfSquares", "SCS", "CVXOPT", "PySCIPOpt"))
    return f"{ratios}\n{table}\nThe peers are {peers}.\n"


def _ours(family: str, size: int, order: int | None) -> Attempt:
    """The medians of a few runs, after one that loads the code."""
    x = sympy.symbols(f"x:{size}")
    objective, equalities = in_sympy(FAMILIES[family](size), x)
    times = []
    for _ in range(1 + _REPEATS):
        start = time.perf_counter()
        problem = Problem(objective, equalities=equalities)
        built = time.perf_counter()
        result = problem.solve(order=order)
        times.append((built - start, time.perf_counter() - start))
    if result.status != "optimal" or not result.certificate.verify():
        raise RuntimeError(
            f"polysdp did not prove {family}-{size}, so there is nothing to compare."
        )
    build, total = map(statistics.median, zip(*times[1:], strict=True))
    label = "polysdp, `order=2`" if order else "polysdp, no options"
    return Attempt(label, build, PeerRun(total, result.bound))


def _modelling_tools(family: str, size: str, cap: float, value: float) -> Iterator[Attempt]:
    """Once one has finished, the others are stopped at twice its time."""

    def tightened(attempt: Attempt) -> float:
        return min(cap, 2 * attempt.run.seconds + 3) if attempt.run.agrees(value, ACCURACY) else cap

    with tempfile.TemporaryDirectory() as folder:
        stages = _stages(Path(folder), "ncpol2sdpa", family, size, cap)
        if (build := stages.get("build")) is None:
            yield Attempt("ncpol2sdpa", None, PeerRun(cap, failure=stages["failure"]))
        for solver in () if build is None else ("scs", "csdp", "sdpa"):
            solve = run_peer(solver, Path(folder), cap - build, TOL)
            total = {"seconds": build + solve.seconds, "value": solve.value + stages["constant"]}
            yield (
                attempt := Attempt(f"ncpol2sdpa, {solver.upper()}", build, replace(solve, **total))
            )
            cap = tightened(attempt)
    for solver in ("cvxopt", "qics"):
        yield (attempt := _staged("SumOfSquares", family, size, cap, solver))
        cap = tightened(attempt)
        if attempt.build is None:
            break


def _staged(tool: str, family: str, size: str, cap: float, *solver: str) -> Attempt:
    with tempfile.TemporaryDirectory() as folder:
        stages = _stages(Path(folder), tool, family, size, cap, *solver)
    outcome = PeerRun(cap, failure=stages["failure"])
    if "value" in stages:
        outcome = PeerRun(stages["build"] + stages["solve"], stages["value"])
    label = ", ".join([tool, *map(str.upper, solver)]) if "build" in stages else tool
    return Attempt(label, stages.get("build"), outcome)


def _stages(
    folder: Path, tool: str, family: str, size: str, cap: float, *solver: str
) -> dict[str, Any]:
    """All that the tool's process reports. Silence means the cap only if it lasted that long."""
    command = module_command("benchmarks.modellers", tool, family, size, str(cap), *solver)
    start = time.perf_counter()
    output, _ = capped(command, folder, cap + _START_UP_SECONDS)
    stages = {"failure": "time" if time.perf_counter() - start >= cap else "failed"}
    for line in re.findall(r"^stage: (.*)", output, re.MULTILINE):
        stages |= json.loads(line)
    return stages


def _add(table: Table, name: str, attempt: Attempt, value: float) -> None:
    build, total = attempt.build, attempt.run
    times = [None, None] if build is None else [f"{build:.2f}", f"{total.seconds - build:.2f}"]
    if total.failure:
        table.add(name, attempt.tool, times[0], None, total.cell(value, ACCURACY))
    else:
        table.add(name, attempt.tool, *times, total.cell(value, ACCURACY), f"{total.value:.7g}")
