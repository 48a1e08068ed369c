"""One relaxation of one subproblem: build it, solve it, round it, and prove its bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from polysdp.bounding.moment import certificate_search
from polysdp.bounding.moment.points import harvest, propose_from
from polysdp.bounding.moment.preparation import Plan, Prepared, prepare
from polysdp.bounding.moment.prover import Prover
from polysdp.bounding.moment.settings import ATTEMPT
from polysdp.bounding.moment.trace import box_trace_bound, radius_wanted
from polysdp.bounding.termwise import without_relaxation
from polysdp.certificates.checker import State
from polysdp.certificates.proof import Proof
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.bounds import Bound, Report
from polysdp.search.moments import RelaxedMoments
from polysdp.search.state import Search
from polysdp_solvers import engines, spectral
from polysdp_solvers.arrays import Floats, Integers
from polysdp_solvers.control import Progress, Settings, Solution, StopReason


@dataclass(frozen=True, eq=False)
class Attempt:
    """`level` is the relaxation's value as far as the engine got, unproved.

    Where an engine gave any, `means` are the moments of x in the subproblem's coordinates, and
    `moments` maps monomials to the matrix of the moments of their products.
    """

    bound: Bound = field(default_factory=Bound)
    level: float = -math.inf
    means: Floats | None = None
    moments: Callable[[Integers], Floats] | None = None


def attempt(sub: Subproblem, plan: Plan, search: Search, node: State | None = None) -> Attempt:
    """Points go to the incumbent. The bound is returned, since it may hold for a part only.

    A node of a tree passes the checker's state for `sub`; its steps are then not reported, and it
    skips what only pays at the root.
    """
    if (bound := without_relaxation(sub, search, node)) is not None:
        return Attempt(bound, bound.verdict.bound)
    with search.budget.timed("building"):
        prepared = prepare(sub, plan, search.incumbent.point, reorient=node is None)
    return solve_prepared(prepared, search, node)


def solve_prepared(
    prepared: Prepared, search: Search, node: State | None = None, with_engines: bool = True
) -> Attempt:
    """`attempt`, for a relaxation that is already built."""
    layout, program = prepared.relaxation.layout, prepared.relaxation.program
    report = Report(layout.order, layout.sparsity, layout.block_sizes)
    if len(prepared.relaxation.unheld_terms) or search.budget.exhausted:
        return Attempt(Bound(report=report))
    prover, start = Prover(prepared.compiled, prepared.relaxation, search, node), None
    with search.budget.timed("checking"):
        # The replay cannot be cut short, so it goes before the engines, which can.
        _ = prover.state
    with search.budget.timed("solving"):
        alone = not with_engines
        searches = alone or (node is None and certificate_search.goes_first(program, search))
        if searches and (entry := certificate_search.find(prover, alone)) is not None:
            report = replace(report, engines=(certificate_search.NAME,))
            if entry.factors is not None or search.budget.exhausted:
                prover.prove(entry.S, entry.factors)
            if alone or prover.done or search.budget.exhausted:
                return _concluded(prover, certificate_search.described(prover, entry, report))
            start = certificate_search.primal_dual_pair(prover, entry)
        elif alone:
            return Attempt()
        solution = _run_engines(prover, start, quiet=node is not None)
        report = replace(report, engines=report.engines + solution.engines)
        return finish(prover, solution, report, at_root=node is None)


def finish(prover: Prover, solution: Solution, report: Report, at_root: bool = True) -> Attempt:
    """Round an engine's answer, and prove what its dual allows."""
    search, report = prover.search, replace(report, residuals=solution.residuals)
    if solution.stop_reason is StopReason.PRIMAL_INFEASIBLE:
        prover.prove(solution.S, ray=True)
        return replace(_concluded(prover, report), level=math.inf)
    usable = np.isfinite(solution.X).all() and np.isfinite(solution.S).all()
    if solution.stop_reason is StopReason.DUAL_INFEASIBLE or not usable:
        return _concluded(prover, report)
    level = prover.level(solution.S)
    incumbent, budget = search.incumbent, search.budget
    rationed = incumbent.best and len(search.model.names) > ATTEMPT.many_variables
    with budget.at_most(min(budget.elapsed, budget.time_left) / 3 if rationed else math.inf):
        found = harvest(prover.compiled, prover.relaxation, solution.X, level, search, at_root)
    report = replace(report, spectrum=found.spectrum, extraction=found.reason)
    if at_root:
        values = prover.relaxation.moments(solution.X)
        moments = RelaxedMoments(prover.compiled, prover.relaxation.monomials, values)
        report = replace(report, moments=moments)
    prover.prove(solution.S)
    size = prover.compiled.scale + abs(level)
    nearly_tight = abs(incumbent.value - level) <= ATTEMPT.nearly_tight * size
    unfinished = at_root and nearly_tight and not prover.done and not budget.exhausted
    if unfinished and certificate_search.polish(prover, solution.S):
        report = replace(report, engines=(*report.engines, certificate_search.NAME))
    return Attempt(_concluded(prover, report).bound, level, found.means, found.moments)


def _concluded(prover: Prover, report: Report) -> Attempt:
    proof = Proof(prover.compiled.sub.steps, prover.identity)
    return Attempt(Bound(proof, prover.verdict, report), prover.verdict.bound)


def _is_patient(prover: Prover) -> bool:
    """Unless asked, minutes are not spent on a relaxation whose bound is nearly reached."""
    options, incumbent = prover.search.options, prover.search.incumbent
    asked = options.fixes_relaxation or options.time_limit is not None
    return asked or incumbent.gap(prover.verdict.bound) > ATTEMPT.fair_gap


def _until_shown_loose(prover: Prover, settings: Settings) -> Settings:
    """End a first-order run, whose last digits come slowly, once they cannot close the gap."""
    compiled, incumbent = prover.compiled, prover.search.incumbent
    accurate = {engine.name for engine in engines.allowed("auto") if engine.accurate}

    def observe(progress: Progress) -> StopReason | None:
        values = progress.primal_value, progress.dual_value
        left = (incumbent.value - compiled.offset) / compiled.scale - max(values)
        doubt = abs(values[0] - values[1]) + progress.residual * (1 + abs(values[0]))
        loose = doubt < ATTEMPT.loose_share * left < math.inf and progress.phase not in accurate
        return settings.stop_requested(progress) or (StopReason.CONVERGED if loose else None)

    return replace(settings, observer=observe)


def _run_engines(prover: Prover, start: tuple[Floats, Floats] | None, quiet: bool) -> Solution:
    search, program, options = prover.search, prover.program, prover.search.options
    may = engines.allowed(options.solver)
    small = max(program.cone.sizes) <= ATTEMPT.small_block and any(e.accurate for e in may)
    tol = min(options.tol / 10, 1e-9) if small else max(options.tol / 10, 1e-12)
    propose = propose_from(prover.compiled, prover.relaxation, search)
    settings = search.engine_settings(tol, quiet)
    if not (quiet or options.fixes_relaxation or len(may) == 1):
        settings = _until_shown_loose(prover, settings)
    # Where the certificate search has failed, rank one is unlikely and rounding will not help.
    hopeful = start is None and not quiet
    turns = engines.schedule(program, settings, hopeful, options.solver, _is_patient(prover))
    # After an accurate engine the others only add digits, which the minimizers give sooner.
    if turns[0].traits.accurate and (quiet or not options.fixes_relaxation):
        turns = turns[:1]
    needs_trace = any(turn.traits.needs_trace_bound for turn in turns)
    trace = box_trace_bound(prover.compiled, prover.relaxation) if needs_trace else None
    try:
        solution = engines.take_turns(program, settings, propose, turns, start, trace)
    except spectral.UnboundedTraceError:
        raise radius_wanted(prover.compiled) from None
    search.budget.stop(solution.stop_reason)
    return solution
