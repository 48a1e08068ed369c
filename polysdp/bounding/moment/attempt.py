"""One relaxation of one subproblem: build it, solve it, round it, and prove its bound."""

import math
from functools import partial

import numpy as np

from polysdp.bounding.moment import certificate_search
from polysdp.bounding.moment.points import harvest, propose
from polysdp.bounding.moment.preparation import Plan, Prepared, prepare
from polysdp.bounding.moment.prover import Prover
from polysdp.bounding.moment.settings import ATTEMPT
from polysdp.bounding.moment.trace import box_trace_bound, radius_wanted
from polysdp.bounding.termwise import without_relaxation
from polysdp.certificates.checker import State
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.bounds import Bound
from polysdp.search.moments import RelaxedMoments
from polysdp.search.state import Search
from polysdp_solvers import engines, spectral
from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import Solution, StopReason


def attempt(sub: Subproblem, plan: Plan, search: Search, node: State | None = None) -> Bound:
    """Points go to the incumbent. The bound is returned, since it may hold for a part only.

    A node of a tree passes the checker's state for `sub`; its steps are then not reported, and it
    skips what only pays at the root.
    """
    if (bound := without_relaxation(sub, search, node)) is not None:
        return bound
    with search.budget.timed("building"):
        prepared = prepare(sub, plan, search.incumbent.point, reorient=node is None)
    return solve_prepared(prepared, search, node)


def solve_prepared(prepared: Prepared, search: Search, node: State | None = None) -> Bound:
    """`attempt`, for a relaxation that is already built."""
    if len(prepared.relaxation.unheld_terms) or search.budget.exhausted:
        return Bound(report=prepared.report)
    prover = Prover(prepared, search, node)
    with search.budget.timed("solving"):
        searches = prover.at_root and certificate_search.goes_first(prover.program, search)
        start = certificate_search.find(prover) if searches else None
        if start is None or not (prover.done or search.budget.exhausted):
            finish(prover, _run_engines(prover, start))
    return prover.bound


def finish(prover: Prover, solution: Solution) -> None:
    """Round an engine's answer, and prove what its dual allows."""
    search, incumbent, budget = prover.search, prover.search.incumbent, prover.search.budget
    prover.note(*solution.engines, residuals=solution.residuals)
    if solution.stop_reason is StopReason.PRIMAL_INFEASIBLE:
        prover.prove(solution.S, ray=True)
        return
    usable = np.isfinite(solution.X).all() and np.isfinite(solution.S).all()
    if solution.stop_reason is StopReason.DUAL_INFEASIBLE or not usable:
        return
    level, values = prover.level(solution.S), prover.relaxation.moments(solution.X)
    prover.note(moments=RelaxedMoments(prover.compiled, prover.relaxation.monomials, values))
    if prover.at_root:
        rationed = incumbent.best and len(search.model.names) > ATTEMPT.many_variables
        with budget.at_most(min(budget.elapsed, budget.time_left) / 3 if rationed else math.inf):
            harvest(prover, solution.X, values, level)
    prover.prove(solution.S)
    size = prover.compiled.scale + abs(level)
    nearly_tight = abs(incumbent.value - level) <= ATTEMPT.nearly_tight * size
    if prover.at_root and nearly_tight and not prover.done and not budget.exhausted:
        certificate_search.polish(prover, solution.S)


def _run_engines(prover: Prover, start: tuple[Floats, Floats] | None) -> Solution:
    search, program, options = prover.search, prover.program, prover.search.options
    accurate = any(engine.accurate for engine in engines.allowed(options.solver))
    small = accurate and max(program.cone.sizes) <= ATTEMPT.small_block
    tol = min(options.tol / 10, 1e-9) if small else max(options.tol / 10, 1e-12)
    settings = search.engine_settings(tol, quiet=not prover.at_root)
    # Where the certificate search has failed, rank one is unlikely and rounding will not help.
    hopeful = start is None and prover.at_root
    # Unless asked, minutes are not spent on a relaxation whose bound is nearly reached.
    asked = options.fixes_relaxation or options.time_limit is not None
    patient = asked or search.incumbent.gap(prover.bound.value) > ATTEMPT.fair_gap
    turns = engines.schedule(program, settings, hopeful, options.solver, patient)
    # After an accurate engine the others only add digits, which the minimizers give sooner.
    if turns[0].traits.accurate and not (prover.at_root and options.fixes_relaxation):
        turns = turns[:1]
    needs_trace = any(turn.traits.needs_trace_bound for turn in turns)
    trace = box_trace_bound(prover.compiled, prover.relaxation) if needs_trace else None
    try:
        solution = engines.take_turns(
            program, settings, partial(propose, prover), turns, start, trace
        )
    except spectral.UnboundedTraceError:
        raise radius_wanted(prover.compiled) from None
    search.budget.stop(solution.stop_reason)
    return solution
