"""With no order given: start at the cheapest relaxation, and strengthen it while that pays."""

import time

from polysdp.presolve.pipeline import presolve
from polysdp.solving.attempt import attempt, solve_prepared
from polysdp.solving.preparation import Plan, prepare
from polysdp.solving.run import Run
from polysdp.unbounded.escape import find_escape
from polysdp_solvers.errors import TooLargeError

_DEFAULT_BUDGET = 60.0
_HIGHEST_ORDER = 10


def escalate(run: Run) -> None:
    """Work until the run is settled, stopped or out of things to try."""
    sparsity = run.options.sparsity
    with run.timed("presolve"):
        cutoff = run.pool.value if run.pool.best else None
        sub = presolve(run.model, cutoff, run.pool.point)
    first = attempt(sub, Plan(None, sparsity), run)
    run.offer(first.bound)
    if run.settled or run.report("relaxation"):
        return
    run.escape = find_escape(run.model, run.pool.points, run.rng, run.deadline)
    if run.options.time_limit is None:
        run.deadline = time.monotonic() + _DEFAULT_BUDGET
    for order in range((first.bound.report.order or _HIGHEST_ORDER) + 1, _HIGHEST_ORDER):
        if run.settled or run.report("relaxation"):
            return
        try:
            prepared = prepare(sub, Plan(order, "auto" if sparsity == "cloning" else sparsity))
        except TooLargeError:
            return
        run.offer(solve_prepared(prepared, run).bound)
