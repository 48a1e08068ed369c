"""From what a search knows to the result. This is the only place where a status is decided."""

import math
from functools import partial

from polysdp.certificates.certificate import Certificate
from polysdp.certificates.proof import Flat
from polysdp.certificates.regions import surrounds
from polysdp.modelling.rewriting import lifting
from polysdp.search.bounds import Report
from polysdp.search.gap import relative_gap
from polysdp.search.monitor import Step
from polysdp.search.state import Search
from polysdp.solving.notes import margin_notes
from polysdp.solving.result import Result, Stated, Status
from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import StopReason


def conclude(problem: Stated, search: Search, own_point: Floats | None = None) -> Result:
    """`own_point` is returned in place of the best one if the bound proves it optimal too."""
    incumbent, budget, options = search.incumbent, search.budget, search.options
    incumbent.add_mirror_images()
    best, sign, tol = incumbent.bound, search.monitor.sign, options.tol
    bound, rigor, proof = best.value, best.verdict.rigor, incumbent.escape or best.proof
    gap_between = partial(relative_gap, unit=incumbent.unit)
    found, region = next(iter(incumbent.covered_by(best.verdict)), None), best.verdict.region
    own = None if own_point is None else incumbent.yardstick.assess(own_point)
    if own and found and gap_between(own.value, bound) <= tol and incumbent.matches(own, found):
        found = own if region is None or surrounds(region, own.x) else found
    value = math.inf if found is None else found.value
    # A point that is feasible only to a tolerance may lie a little below a true bound.
    bound = min(bound, value)
    gap, x = gap_between(value, bound), None if found is None else found.x
    model, variables = search.model, search.model.labels(problem._given_variables)
    if incumbent.escape is not None:
        status, value, bound, gap = Status.UNBOUNDED, -math.inf, -math.inf, math.inf
        rigor, region = "exact", None
    elif found is None:
        status = Status.INFEASIBLE if bound == math.inf else Status.UNKNOWN
    else:
        status = Status.OPTIMAL if gap <= tol else Status.FEASIBLE
    decided = status not in (Status.FEASIBLE, Status.UNKNOWN)
    # A relaxation may have been solved for its minimizers, after a proof that needed none.
    own_report = best.report.block_sizes or best.report.nodes or not incumbent.relaxations
    report = best.report if own_report else incumbent.relaxations[-1]
    residuals = report.residuals
    solved = options.fixes_relaxation and residuals is not None and residuals.worst <= tol
    unforced = StopReason.CONVERGED if solved else StopReason.STALLED
    last = Step(budget.elapsed, str(status), sign * value, sign * bound, gap, math.nan)
    return Result(
        status=status,
        stop_reason=StopReason.CONVERGED if decided else budget.stop_reason or unforced,
        value=sign * value + 0.0,
        bound=sign * bound + 0.0,
        gap=gap,
        x=None if x is None else lifting.own_point(model, x),
        minimizers=[lifting.own_point(model, p) for p in incumbent.points if status == "optimal"],
        extraction=_extraction(search, report) if status is Status.OPTIMAL else report.extraction,
        certificate=Certificate(model, proof, sign * bound, rigor, x, variables, region),
        order=report.order,
        sparsity=report.sparsity,
        block_sizes=report.block_sizes,
        engines=report.engines,
        nodes=report.nodes,
        residuals=residuals,
        timings={**budget.timings, "total": budget.elapsed},
        history=search.monitor.history(last, gap_between),
        problem=problem,
        _notes=() if x is None else margin_notes(search.model, x),
        _spectrum=report.spectrum,
        _moments=report.moments,
    )


def _extraction(search: Search, report: Report) -> str:
    """Why the list of minimizers may lack some."""
    space = search.incumbent.yardstick.space
    if space and any(isinstance(step, Flat) for step in space.sub.steps):
        return "the problem does not change along a line, so each minimizer lies on a line of them"
    return report.extraction
