"""One relaxation of one subproblem: build it, solve it, round it, and prove its bound."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from polysdp.certificates.checker import State
from polysdp.certificates.proof import Proof
from polysdp.presolve.subproblem import Subproblem
from polysdp.solving.minimizers import harvest, propose_from
from polysdp.solving.preparation import Plan, Prepared, prepare
from polysdp.solving.prover import Prover
from polysdp.solving.run import Bound, Report, Run
from polysdp.solving.spectral import solve_spectral
from polysdp.solving.trivial import without_relaxation
from polysdp_relaxations.rounding import round_vectors
from polysdp_solvers import engines
from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import Solution, StopReason
from polysdp_solvers.program import Residuals, residuals
from polysdp_solvers.search.affine import DualSet
from polysdp_solvers.search.entry import Entry, enter_cone

# An interior-point method that takes less than this is not worth a shortcut.
_QUICK_SECONDS = 0.03
_SEARCH_STEPS, _POLISH_STEPS = 2000, 40
_MOST_NULL_VECTORS = 8
_LARGEST_COMPLEMENT = 6000
_ACTIVE = 1e-9
_SEARCH = "certificate search"


@dataclass(frozen=True, eq=False)
class Attempt:
    """`level` is the relaxation's value as far as the engine got, unproved.

    `means` and `squares` are the moments of x and x^2 in the subproblem's coordinates, where an
    engine gave any.
    """

    bound: Bound = field(default_factory=Bound)
    level: float = -math.inf
    means: Floats | None = None
    squares: Floats | None = None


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
    with run.timed("solving"):
        if node is None and _searches_first(prepared, run):
            entry = _search(prover, program.cost, _SEARCH_STEPS)
            if entry is not None:
                report = replace(report, engines=(_SEARCH,))
                if entry.factors is not None or run.must_stop():
                    prover.prove(entry.S, entry.factors)
                if prover.done or run.must_stop():
                    return _concluded(prover, _search_report(prover, entry, report))
                start = _lifted(prover), program.cone.project(entry.S)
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
    found = harvest(prover.compiled, prover.relaxation, solution.X, level, run, at_root)
    report = replace(report, spectrum=found.spectrum, extraction=found.reason)
    prover.prove(solution.S)
    nearly_tight = abs(run.pool.value - level) <= 1e-3 * (prover.compiled.scale + abs(level))
    if at_root and nearly_tight and not prover.done and not run.must_stop():
        # An engine's last digits can be had from the minimizers instead.
        entry = _search(prover, solution.S, _POLISH_STEPS, inspect=False)
        if entry is not None and entry.factors is not None:
            prover.prove(entry.S, entry.factors)
            report = replace(report, engines=(*report.engines, _SEARCH))
    return Attempt(_concluded(prover, report).bound, level, found.means, found.squares)


def _concluded(prover: Prover, report: Report) -> Attempt:
    proof = Proof(prover.compiled.sub.steps, prover.identity)
    return Attempt(Bound(proof, prover.verdict, report), prover.verdict.bound)


def _searches_first(prepared: Prepared, run: Run) -> bool:
    options, program = run.options, prepared.relaxation.program
    if not options.certify_first or options.solver not in ("auto", "stride"):
        return False
    if options.solver == "stride" or max(program.cone.sizes) > 100:
        return True
    return max(program.cone.sizes) > 20 and engines.interior_point_cost(program) > _QUICK_SECONDS


def _search(prover: Prover, start: Floats, steps: int, inspect: bool = True) -> Entry | None:
    """Seek a dual matrix that annihilates the best points, again whenever those change."""
    run, compiled, relaxation = prover.run, prover.compiled, prover.relaxation
    cone, changed, entry = prover.program.cone, True, None

    def look(vectors: list[Floats]) -> bool:
        nonlocal changed
        with run.timed("local search"):
            starts = round_vectors(relaxation, vectors, compiled.inward(run.pool.points[0]))
            changed = run.pool.refine(compiled.outward(starts))
        return changed

    while changed and not run.must_stop():
        changed = False
        run.pool.add_mirror_images()
        points = compiled.inward(run.pool.points)
        if not 0 < len(points) <= _MOST_NULL_VECTORS:
            break
        if len(cone.sizes) > 1 and sum(cone.sizes) * len(points) > _LARGEST_COMPLEMENT:
            break
        duals = DualSet(prover.program, relaxation.vectors(points, _ACTIVE))
        entry = enter_cone(duals, start, run.settings(0), steps, None, look if inspect else None)
        run.note_stop(entry.stop_reason)
    return entry


def _lifted(prover: Prover) -> Floats:
    return prover.relaxation.lift(prover.compiled.inward(prover.run.pool.points[0]))


def _search_report(prover: Prover, entry: Entry, report: Report) -> Report:
    program, X = prover.program, _lifted(prover)
    S = entry.S if entry.factors is not None else program.cone.project(entry.S)
    measured: Residuals = residuals(program, X, program.apply(program.cost - S), S)
    spectrum = np.zeros(program.cone.sizes[0])
    spectrum[0] = np.trace(program.cone.block(X, 0))
    return replace(report, residuals=measured, spectrum=spectrum)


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
        turns = engines.schedule(program, settings, hopeful, run.options.solver)
        solution = engines.take_turns(program, settings, propose, turns, start)
    run.note_stop(solution.stop_reason)
    return solution
