"""One relaxation of one subproblem: build it, solve it, round it, and prove its bound."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from polysdp.certificates.checker import State
from polysdp.certificates.proof import Proof
from polysdp.presolve.subproblem import Subproblem
from polysdp.solving import shortcut
from polysdp.solving.gap import relative_gap
from polysdp.solving.minimizers import harvest, propose_from
from polysdp.solving.preparation import Plan, Prepared, prepare
from polysdp.solving.prover import Prover
from polysdp.solving.run import Bound, Report, Run
from polysdp.solving.spectral import solve_spectral
from polysdp.solving.trivial import without_relaxation
from polysdp_solvers import engines
from polysdp_solvers.arrays import Floats, Integers
from polysdp_solvers.control import Solution, StopReason

_MANY_VARIABLES = 300

_NEARLY_REACHED = 0.02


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


def attempt(sub: Subproblem, plan: Plan, run: Run, node: State | None = None) -> Attempt:
    """Points go to the run's pool. The bound is returned, since it may hold for a part only.

    A node of a tree passes the checker's state for `sub`; its steps are then not reported, and it
    skips what only pays at the root.
    """
    if (bound := without_relaxation(sub, run, node)) is not None:
        return Attempt(bound, bound.verdict.bound)
    with run.timed("building"):
        prepared = prepare(sub, plan, run.pool.point, reorient=node is None)
    return solve_prepared(prepared, run, node)


def solve_prepared(prepared: Prepared, run: Run, node: State | None = None) -> Attempt:
    """`attempt`, for a relaxation that is already built."""
    layout, program = prepared.relaxation.layout, prepared.relaxation.program
    report = Report(layout.order, layout.sparsity, layout.block_sizes)
    if len(prepared.relaxation.unheld_terms) or run.must_stop():
        return Attempt(Bound(report=report))
    prover, start = Prover(prepared.compiled, prepared.relaxation, run, node), None
    with run.timed("checking"):
        # The replay cannot be cut short, so it goes before the engines, which can.
        _ = prover.state
    with run.timed("solving"):
        searches = node is None and shortcut.goes_first(program, run)
        if searches and (entry := shortcut.search(prover)) is not None:
            report = replace(report, engines=(shortcut.NAME,))
            if entry.factors is not None or run.must_stop():
                prover.prove(entry.S, entry.factors)
            if prover.done or run.must_stop():
                return _concluded(prover, shortcut.described(prover, entry, report))
            start = shortcut.primal_dual_pair(prover, entry)
        solution = _run_engine(prover, start, quiet=node is not None)
        report = replace(report, engines=report.engines + solution.engines)
        return finish(prover, solution, report, at_root=node is None)


def finish(prover: Prover, solution: Solution, report: Report, at_root: bool = True) -> Attempt:
    """Round an engine's answer, and prove what its dual allows."""
    run, report = prover.run, replace(report, residuals=solution.residuals)
    if solution.stop_reason is StopReason.PRIMAL_INFEASIBLE:
        prover.prove(solution.S, ray=True)
        return replace(_concluded(prover, report), level=math.inf)
    usable = np.isfinite(solution.X).all() and np.isfinite(solution.S).all()
    if solution.stop_reason is StopReason.DUAL_INFEASIBLE or not usable:
        return _concluded(prover, report)
    level = prover.level(solution.S)
    # On a large problem, a search from a poor rounding can outlast all the rest.
    if rationed := at_root and run.pool.best and len(run.model.names) > _MANY_VARIABLES:
        run.pool.search_until(time.monotonic() + min(run.elapsed, run.time_left) / 3)
    found = harvest(prover.compiled, prover.relaxation, solution.X, level, run, at_root)
    if rationed:
        run.pool.search_until(run.end)
    report = replace(report, spectrum=found.spectrum, extraction=found.reason)
    prover.prove(solution.S)
    nearly_tight = abs(run.pool.value - level) <= 1e-3 * (prover.compiled.scale + abs(level))
    unfinished = at_root and nearly_tight and not prover.done and not run.must_stop()
    if unfinished and shortcut.polish(prover, solution.S):
        report = replace(report, engines=(*report.engines, shortcut.NAME))
    return Attempt(_concluded(prover, report).bound, level, found.means, found.moments)


def _concluded(prover: Prover, report: Report) -> Attempt:
    proof = Proof(prover.compiled.sub.steps, prover.identity)
    return Attempt(Bound(proof, prover.verdict, report), prover.verdict.bound)


def _lacks_only_digits(prover: Prover, solution: Solution) -> bool:
    """Whether an engine stalled where more accuracy could close the gap."""
    if solution.stop_reason is not StopReason.STALLED or not np.isfinite(solution.S).all():
        return False
    run, doubt = prover.run, 10 * solution.residuals.worst * prover.compiled.scale
    return doubt > run.slack() and run.closes(prover.level(solution.S) + doubt)


def _is_patient(prover: Prover) -> bool:
    """Unless asked, minutes are not spent on a relaxation whose bound is nearly reached."""
    options, pool = prover.run.options, prover.run.pool
    asked = options.fixes_relaxation or options.time_limit is not None
    return asked or relative_gap(pool.value, prover.verdict.bound, pool.unit) > _NEARLY_REACHED


def _run_engine(prover: Prover, start: tuple[Floats, Floats] | None, quiet: bool) -> Solution:
    run, program = prover.run, prover.program
    quick = run.options.solver in ("auto", "interior-point") and max(program.cone.sizes) <= 60
    tol = min(run.options.tol / 10, 1e-9) if quick else max(run.options.tol / 10, 1e-12)
    propose = propose_from(prover.compiled, prover.relaxation, run)
    settings = run.settings(tol, quiet)
    if run.options.solver == "spectral":
        solution = solve_spectral(prover.compiled, prover.relaxation, settings, propose)
    else:
        # Where the certificate search has failed, rank one is unlikely and rounding will not help.
        hopeful = start is None and not quiet
        turns = engines.schedule(
            program, settings, hopeful, run.options.solver, _is_patient(prover)
        )
        if turns[0].engine == "interior-point" and (quiet or not run.options.fixes_relaxation):
            solution = engines.take_turns(program, settings, propose, turns[:1], start)
            if turns[1:] and not quiet and _lacks_only_digits(prover, solution):
                more = engines.take_turns(
                    program, settings, None, turns[1:], (solution.X, solution.S)
                )
                if more.residuals.worst < solution.residuals.worst:
                    solution = replace(more, engines=solution.engines + more.engines)
        else:
            solution = engines.take_turns(program, settings, propose, turns, start)
    run.note_stop(solution.stop_reason)
    return solution
