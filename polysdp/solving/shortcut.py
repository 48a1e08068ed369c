"""The certificate search: a dual matrix that vanishes on the best points known."""

from dataclasses import replace

import numpy as np

from polysdp.solving.prover import Prover
from polysdp.solving.run import Report, Run
from polysdp_relaxations.rounding import round_vectors
from polysdp_relaxations.structure import find_structure
from polysdp_solvers import engines
from polysdp_solvers.arrays import Floats
from polysdp_solvers.indexed import IndexedProgram
from polysdp_solvers.program import residuals
from polysdp_solvers.search.affine import DualSet
from polysdp_solvers.search.complement import stays_sparse
from polysdp_solvers.search.entry import Entry, Inspector, enter_cone
from polysdp_solvers.search.rivals import enter_with_rivals

NAME = "certificate search"
_STEPS, _POLISH_STEPS = 2000, 40
# An interior-point method that takes less than this is not worth a shortcut.
_QUICK_SECONDS = 0.03
_LARGE_BLOCK = 100
_MOST_NULL_VECTORS = 8
_LARGEST_COMPLEMENT = 6000
_ACTIVE = 1e-9
# A point is a rival if it trails the best by less than this share of the objective's range.
_RIVALRY = 0.012
_MOST_RIVALS = 2
_LEAST_SIZE_FOR_RIVALS = 200


def goes_first(program: IndexedProgram, run: Run) -> bool:
    """Whether to search before any engine runs."""
    options, size = run.options, max(program.cone.sizes)
    if not options.certify_first or options.solver not in ("auto", "stride"):
        return False
    if options.solver == "stride" or size > _LARGE_BLOCK:
        return True
    return size > 20 and engines.interior_point_cost(program) > _QUICK_SECONDS


def search(prover: Prover) -> Entry | None:
    """Search from scratch, and again whenever the lowest eigenvectors lead to a better point."""
    run, compiled, program = prover.run, prover.compiled, prover.program
    changed, entry = True, None

    def look(vectors: list[Floats]) -> bool:
        nonlocal changed
        with run.timed("local search"):
            starts = round_vectors(prover.relaxation, vectors, compiled.inward(run.pool.points[0]))
            changed = run.pool.refine(compiled.outward(starts))
        return changed

    while changed and not run.must_stop() and (points := _null_points(prover)) is not None:
        changed, entry = False, _with_rivals(prover, points, look)
        if entry is not None:
            run.note_stop(entry.stop_reason)
        if entry is None or not (entry.factors or changed or run.must_stop()):
            if (duals := _vanishing_on(prover, points)) is None:
                break
            start = program.cost if entry is None else entry.S
            entry = enter_cone(duals, start, run.settings(0), _STEPS, inspect=look)
            run.note_stop(entry.stop_reason)
    slow = max(program.cone.sizes) > _LARGE_BLOCK
    if slow and entry is not None and entry.factors is None and not run.must_stop():
        # The engines that follow may take long, and progress should show a bound meanwhile.
        run.offer(prover.secure(entry.S))
    return entry


def polish(prover: Prover, S: Floats) -> bool:
    """Get an engine's last digits from the minimizers instead, and say whether that worked."""
    if (points := _null_points(prover)) is None or (duals := _vanishing_on(prover, points)) is None:
        return False
    entry = enter_cone(duals, S, prover.run.settings(0), _POLISH_STEPS)
    prover.run.note_stop(entry.stop_reason)
    if entry.factors is not None:
        prover.prove(entry.S, entry.factors)
    return entry.factors is not None


def primal_dual_pair(prover: Prover, entry: Entry) -> tuple[Floats, Floats]:
    """The best point's lifting, and the nearest matrix to the search's that is in the cone."""
    X = prover.relaxation.lift(prover.compiled.inward(prover.run.pool.points[0]))
    return X, entry.S if entry.factors else entry.S + prover.program.cone.project(-entry.S)


def described(prover: Prover, entry: Entry, report: Report) -> Report:
    """The report, with the residuals and the spectrum of that pair."""
    program, (X, S) = prover.program, primal_dual_pair(prover, entry)
    spectrum = np.zeros(program.cone.sizes[0])
    spectrum[0] = np.trace(program.cone.block(X, 0))
    measured = residuals(program, X, program.apply(program.cost - S), S)
    return replace(report, residuals=measured, spectrum=spectrum)


def _vanishing_on(prover: Prover, points: Floats) -> DualSet | None:
    """The dual matrices with these null points, unless time runs out while they are set up."""
    vectors = prover.relaxation.vectors(points, _ACTIVE)
    try:
        return DualSet(prover.program, vectors, deadline=prover.run.deadline)
    except TimeoutError:
        return None


def _null_points(prover: Prover) -> Floats | None:
    """The best points, unless they are too many for the Schur complement."""
    pool, sizes = prover.run.pool, prover.program.cone.sizes
    pool.add_mirror_images()
    if not 0 < len(pool.best) <= _MOST_NULL_VECTORS:
        return None
    dense = len(sizes) > 2 and not stays_sparse(prover.program)
    if dense and sum(sizes) * len(pool.best) > _LARGEST_COMPLEMENT:
        return None
    return prover.compiled.inward(pool.points)


def _with_rivals(prover: Prover, points: Floats, look: Inspector) -> Entry | None:
    """Over signs alone, near-best points are what slows the search, so fix S on them too."""
    problem, program = prover.compiled.problem, prover.program
    structure = find_structure(problem)
    plain = structure.signs.all() and not (structure.unreduced_equalities or problem.inequalities)
    if not plain or program.cone.sizes[0] < _LEAST_SIZE_FOR_RIVALS:
        return None
    best = problem.objective(points[0])
    others = prover.compiled.inward(prover.run.pool.runners_up)
    # The objective has no constant term, so its mean is 0.
    lags = np.array([problem.objective(x) / best - 1 for x in others]) if best else np.zeros(0)
    lags, first = np.unique(-lags.round(12), return_index=True)
    close = first[(lags > 1e-9) & (lags < _RIVALRY)][:_MOST_RIVALS]
    if not len(close) or len(points) + len(close) > _MOST_NULL_VECTORS / 2:
        return None
    points = np.concatenate([points, others[close]])
    excess = np.array([max(problem.objective(x) - best, 0) for x in points])
    excess[: -len(close)] = 0
    vectors = prover.relaxation.vectors(points)
    return enter_with_rivals(program, vectors, excess, prover.run.settings(0), _STEPS, look)
