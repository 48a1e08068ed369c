"""From what a run knows to the result. This is the only place where a status is decided."""

import math
from typing import TYPE_CHECKING

import numpy as np

from polysdp.certificates.certificate import Certificate
from polysdp.certificates.checker import point_flaw
from polysdp.local_search.searcher import Candidate
from polysdp.solving.gap import relative_gap
from polysdp.solving.progress import Step
from polysdp.solving.result import Result, Status
from polysdp.solving.run import Run
from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import StopReason

if TYPE_CHECKING:
    from polysdp.problem import Problem


def conclude(problem: "Problem", run: Run, own_point: Floats | None = None) -> Result:
    """`own_point` is returned in place of the best one if the bound proves it optimal too."""
    pool, best, sign, tol = run.pool, run.bound, run.sign, run.options.tol
    bound, rigor, proof = best.verdict.bound, best.verdict.rigor, best.proof
    pool.add_mirror_images()
    found = pool.best[0] if pool.best else None
    if own_point is not None and not point_flaw(run.model, own_point):
        own: Candidate = pool.judge.assess(own_point)
        if own.feasible and relative_gap(own.value, bound, pool.unit) <= tol:
            found = own
    value = math.inf if found is None else found.value
    # A point that is feasible only to a tolerance may lie a little below a true bound.
    bound = min(bound, value)
    gap, x = relative_gap(value, bound, pool.unit), None if found is None else found.x
    variables = problem._given_variables
    if run.escape is not None:
        status, value, bound, gap = Status.UNBOUNDED, -math.inf, -math.inf, math.inf
        certificate = Certificate(run.model, run.escape, sign * bound, "exact", x, variables)
    else:
        certificate = Certificate(run.model, proof, sign * bound, rigor, x, variables)
        if found is None:
            status = Status.INFEASIBLE if bound == math.inf else Status.UNKNOWN
        else:
            status = Status.OPTIMAL if gap <= tol else Status.FEASIBLE
    decided = status not in (Status.FEASIBLE, Status.UNKNOWN)
    report, residuals = best.report, best.report.residuals
    solved = run.options.fixes_relaxation and residuals is not None and residuals.worst <= tol
    unforced = StopReason.CONVERGED if solved else StopReason.STALLED
    run.history.append(Step(run.elapsed, str(status), sign * value, sign * bound, gap, math.nan))
    run.display.show(run.history[-1], last=True)
    return Result(
        status=status,
        stop_reason=StopReason.CONVERGED if decided else run.stop_reason or unforced,
        value=sign * value + 0.0,
        bound=sign * bound + 0.0,
        gap=gap,
        x=None if x is None else np.array(x),
        minimizers=list(pool.points) if status is Status.OPTIMAL else [],
        extraction=report.extraction,
        certificate=certificate,
        order=report.order,
        sparsity=report.sparsity,
        block_sizes=report.block_sizes,
        engines=report.engines,
        nodes=report.nodes,
        residuals=residuals,
        timings={**run.timings, "total": run.elapsed},
        history=tuple(run.history),
        problem=problem,
        _spectrum=report.spectrum,
    )
