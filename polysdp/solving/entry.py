"""What `Problem.solve`, `certify` and `relax` do."""

import math
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from polysdp.certificates.proof import Rescale
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.normalization import normalize
from polysdp.presolve.subproblem import Subproblem, restore, start
from polysdp.solving.attempt import attempt
from polysdp.solving.binary import solve_binary, takes_binary_route
from polysdp.solving.compiled import Compiled, compile_subproblem
from polysdp.solving.conclusion import conclude
from polysdp.solving.escalation import escalate
from polysdp.solving.gap import gap_unit
from polysdp.solving.ladders import lighten
from polysdp.solving.options import parse_options
from polysdp.solving.preparation import Plan, prepare
from polysdp.solving.result import Result
from polysdp.solving.run import Run
from polysdp.solving.trivial import box_bound
from polysdp.unbounded.escape import find_escape
from polysdp_relaxations.bases.choice import choose_layout
from polysdp_relaxations.bases.cliques import basis_size, least_order
from polysdp_relaxations.size import memory_needed
from polysdp_solvers.control import StopReason
from polysdp_solvers.errors import ModelError, OptionError
from polysdp_solvers.memory import fits

if TYPE_CHECKING:
    from polysdp.problem import Problem
    from polysdp.relaxation import Relaxation

# Room above the best value, so that a cutoff keeps every minimizer well inside the box.
_CUTOFF_ROOM = 1e-3
# The first local search leaves the rest of a time limit to the bound.
_SEARCH_SHARE = 0.4


def solve(problem: "Problem", given: dict[str, Any], own_point: Any = None) -> Result:
    """Search locally, then bound, until the two meet or something stops the run."""
    run = Run(problem._model, parse_options(problem._given_variables, given))
    try:
        with np.errstate(all="ignore"):
            _find_points(run)
            if not run.report("local search"):
                (_solve_one_relaxation if run.options.fixes_relaxation else escalate)(run)
            if run.bound.verdict.bound == -math.inf and run.escape is None:
                run.offer(box_bound(_boxed(run), run))
    except KeyboardInterrupt:
        run.stop_reason = StopReason.INTERRUPTED
    return conclude(problem, run, own_point)


def certify(problem: "Problem", x: Any, given: dict[str, Any]) -> Result:
    """Solve from x, and keep x itself if the bound proves it optimal."""
    from polysdp.modelling.points import to_point

    if "x0" in given:
        raise OptionError("certify starts from its own point, so it takes no x0.")
    point = to_point(problem._given_variables, x)
    return solve(problem, given | {"x0": point}, point)


def relax(problem: "Problem", order: int | None, sparsity: str, basis: Any) -> "Relaxation":
    """The relaxation of the problem as written, in its own variables."""
    from polysdp.relaxation import Relaxation

    given = {"order": order, "sparsity": sparsity, "basis": basis}
    options = parse_options(problem._given_variables, given)
    sub = start(problem._model)
    if not sub.occurring.any():
        raise ModelError("The problem has no variable, so there is nothing to relax.")
    plan = Plan(options.order, options.sparsity, options.basis, scaled=False)
    return Relaxation(problem, prepare(sub, plan, reorient=False))


def estimate(problem: "Problem", order: int | None, sparsity: str) -> tuple[int, tuple[int, ...]]:
    """The order and block sizes that `relax` would give. It may raise `TooLargeError`."""
    arrays = compile_subproblem(start(problem._model)).problem
    if not arrays.variable_count:
        return 0, ()
    layout = choose_layout(arrays, order, sparsity)
    return layout.order, layout.block_sizes


def _find_points(run: Run) -> None:
    options, pool = run.options, run.pool
    with run.timed("presolve"):
        reduced = run.reduced
        space = compile_subproblem(normalize(reduced))
        _refuse_early(run, space)
    if options.x0 is not None:
        pool.offer(options.x0)
    if reduced.empty:
        return
    with run.timed("local search"):
        pool.search_until(pause := run.started + _SEARCH_SHARE * (run.end - run.started))
        pool.search_in(space)
        pool.note_scale(min(space.scale, unit := gap_unit(reduced.model)))
        if options.x0 is not None:
            pool.refine(options.x0[None])
        if options.x0 is None or options.local_search is None:
            pool.explore()
        if pool.point is None and options.local_search is None:
            _try_the_box(run)
        # A point that is too rough to count as feasible still shows where to look closer.
        leads = (pool.points if pool.best else pool.runners_up)[:8]
        centred = normalize(reduced, leads[0]) if len(leads) else space.sub
        if _frame(centred) != _frame(space.sub) and time.monotonic() < pause:
            pool.search_in(space := compile_subproblem(centred))
            pool.note_scale(min(space.scale, unit))
            pool.polish(leads)
            if options.local_search is None:
                pool.explore(0.5)
        pool.search_until(run.end)


def _try_the_box(run: Run) -> None:
    """The search may not see the presolved box, which can be as small as one point."""
    sub = run.reduced
    ends = np.nan_to_num([sub.lower, sub.upper], posinf=0, neginf=0).clip(sub.lower, sub.upper)
    starts = restore(sub, np.array([ends.mean(axis=0), *ends]))
    for point in starts:
        run.pool.offer(point)
    if sub.model.integers or not sub.occurring.any():
        run.pool.refine(starts)


def _frame(sub: Subproblem) -> list[list[float]]:
    return [[*step.shift, *step.scale] for step in sub.steps if isinstance(step, Rescale)]


def _refuse_early(run: Run, space: Compiled) -> None:
    """An order that is too low, or a relaxation that is too large, should not wait for a search."""
    options = run.options
    if options.fixes_relaxation or options.sparsity != "auto":
        problem = compile_subproblem(start(run.model), keep_all=options.basis is not None).problem
        if problem.variable_count:
            choose_layout(problem, options.order, options.sparsity, options.basis)
    elif (problem := space.problem).variable_count and not space.sub.empty:
        dense = basis_size(problem, np.arange(problem.variable_count), least_order(problem))
        possible = fits(memory_needed([dense])) or takes_binary_route(run)
        if not possible and lighten(space.sub) is None:
            choose_layout(problem, None, "auto")


def _boxed(run: Run) -> Subproblem:
    value = run.pool.value
    return narrow(run.boxed, value + _CUTOFF_ROOM * abs(value) if run.pool.best else None)


def _solve_one_relaxation(run: Run) -> None:
    """Only the box and the coordinates change, which leaves the relaxation's value as it is."""
    if takes_binary_route(run):
        solve_binary(run)
        return
    options = run.options
    with run.timed("presolve"):
        sub = _boxed(run)
        # A shift would change which monomials a sparse basis stands for.
        if options.basis is None and options.sparsity not in ("term", "both"):
            sub = normalize(sub, run.pool.point)
    run.offer(attempt(sub, Plan(options.order, options.sparsity, options.basis), run).bound)
    if run.bound.verdict.bound == -math.inf and not run.must_stop():
        run.escape = find_escape(run.model, list(run.pool.points), run.rng, run.deadline)
