"""The certificate search: a dual matrix that vanishes on the best points known."""

import math

import numpy as np

from polysdp.bounding.moment.prover import Prover
from polysdp.bounding.moment.settings import CERTIFICATE_SEARCH as SETTINGS
from polysdp.search.moments import RelaxedMoments
from polysdp.search.state import Search
from polysdp_relaxations.rounding import round_vectors
from polysdp_relaxations.structure import find_structure
from polysdp_solvers import engines
from polysdp_solvers.arrays import Floats
from polysdp_solvers.indexed import IndexedProgram
from polysdp_solvers.program import residuals
from polysdp_solvers.search.affine import DualSet
from polysdp_solvers.search.complement import stays_sparse
from polysdp_solvers.search.entry import Entry, Inspector, enter_cone
from polysdp_solvers.search.near_best import enter_with_near_best

NAME = "certificate search"


def is_allowed(search: Search) -> bool:
    """Whether the options let it go before the engines, some of which must take its answer."""
    options = search.options
    return options.certify_first and any(e.takes_start for e in engines.allowed(options.solver))


def goes_first(program: IndexedProgram, search: Search) -> bool:
    """Whether to search before any engine runs."""
    if not is_allowed(search):
        return False
    size, allowed = max(program.cone.sizes), engines.allowed(search.options.solver)
    if all(engine.takes_start for engine in allowed) or size > SETTINGS.large_block:
        return True
    if engines.has_many_blocks(program):
        limit = min(SETTINGS.slow_seconds, SETTINGS.overestimate * search.budget.time_left)
        return engines.interior_point_cost(program) > limit
    medium = size > SETTINGS.medium_block
    return medium and engines.interior_point_cost(program) > SETTINGS.instant_seconds


def _affordable_steps(program: IndexedProgram, search: Search) -> int:
    """The search may fail, so it gets a share of the work of an engine that would not."""
    sure = [
        engine.cost(program) for engine in engines.allowed(search.options.solver) if engine.accurate
    ]
    steps = SETTINGS.share * min(sure, default=math.inf) / program.cone.decomposition_seconds
    return int(np.clip(steps, SETTINGS.polish_steps, SETTINGS.steps))


def find(prover: Prover, alone: bool = False) -> tuple[Floats, Floats] | None:
    """Search from scratch, and again whenever the lowest eigenvectors lead to a better point.

    It is `alone` if no engine will follow. If it ran, it gives a pair (X, S) for one to start
    from: the best point's lifting, and the nearest matrix to the search's that is in the cone.
    """
    search, program = prover.search, prover.program
    if (entry := _search(prover, alone)) is None:
        return None
    prover.note(NAME)
    if entry.factors or search.budget.exhausted:
        prover.prove(entry.S, entry.factors)
    elif max(program.cone.sizes) > SETTINGS.large_block:
        # The engines that follow may take long, and progress should show a bound meanwhile.
        search.incumbent.offer(prover.secure(entry.S))
    point = prover.compiled.inward(search.incumbent.points[0])
    X = prover.relaxation.lift(point)
    S = entry.S if entry.factors else entry.S + program.cone.project(-entry.S)
    if alone or prover.done or search.budget.exhausted:
        spectrum = np.pad([np.trace(program.cone.block(X, 0))], (0, program.cone.sizes[0] - 1))
        prover.note(
            residuals=residuals(program, X, program.apply(program.cost - S), S),
            spectrum=spectrum,
            moments=RelaxedMoments(prover.compiled, prover.relaxation.monomials, point=point),
        )
    return X, S


def polish(prover: Prover, S: Floats) -> None:
    """Get an engine's last digits from the minimizers instead."""
    if (points := _null_points(prover)) is None or (duals := _vanishing_on(prover, points)) is None:
        return
    entry = enter_cone(duals, S, prover.search.engine_settings(0), SETTINGS.polish_steps)
    prover.search.budget.stop(entry.stop_reason)
    if entry.factors is not None:
        prover.prove(entry.S, entry.factors)
        prover.note(NAME)


def _search(prover: Prover, alone: bool) -> Entry | None:
    search, compiled, program = prover.search, prover.compiled, prover.program
    steps = SETTINGS.steps if alone else _affordable_steps(program, search)
    changed, entry = True, None

    def look(vectors: list[Floats]) -> bool:
        nonlocal changed
        best = compiled.inward(search.incumbent.points[0])
        with search.budget.timed("local search"):
            starts = round_vectors(prover.relaxation, vectors, best)
            changed = search.local.refine(compiled.outward(starts))
        return changed

    while changed and not search.budget.exhausted and (points := _null_points(prover)) is not None:
        changed, entry = False, _with_near_best(prover, points, look)
        if entry is not None:
            search.budget.stop(entry.stop_reason)
        if entry is None or not (entry.factors or changed or search.budget.exhausted):
            if (duals := _vanishing_on(prover, points)) is None:
                break
            start, settings = program.cost if entry is None else entry.S, search.engine_settings(0)
            entry = enter_cone(duals, start, settings, steps, inspect=look, raised=entry is None)
            search.budget.stop(entry.stop_reason)
    return entry


def _vanishing_on(prover: Prover, points: Floats) -> DualSet | None:
    """The dual matrices with these null points, unless time runs out while they are set up."""
    vectors = prover.relaxation.vectors(points, SETTINGS.active)
    try:
        return DualSet(prover.program, vectors, deadline=prover.search.budget.deadline)
    except TimeoutError:
        return None


def _null_points(prover: Prover) -> Floats | None:
    """The best points, unless they are too many for the Schur complement."""
    incumbent, sizes = prover.search.incumbent, prover.program.cone.sizes
    incumbent.add_mirror_images()
    if not 0 < len(incumbent.best) <= SETTINGS.most_points:
        return None
    cloned = prover.relaxation.layout.sparsity == "cloning"
    dense = len(sizes) > 2 and not (cloned or stays_sparse(prover.program))
    if dense and sum(sizes) * len(incumbent.best) > SETTINGS.largest_complement:
        return None
    return prover.compiled.inward(incumbent.points)


def _with_near_best(prover: Prover, points: Floats, look: Inspector) -> Entry | None:
    """Over signs alone, near-best points are what slows the search, so fix S on them too."""
    problem, program = prover.compiled.problem, prover.program
    structure = find_structure(problem)
    plain = structure.signs.all() and not (structure.unreduced_equalities or problem.inequalities)
    if not plain or program.cone.sizes[0] < SETTINGS.least_block_for_near_best:
        return None
    best = problem.objective(points[0])
    others = prover.compiled.inward(prover.search.local.minimizers)
    # The objective has no constant term, so its mean is 0.
    lags = np.array([problem.objective(x) / best - 1 for x in others]) if best else np.zeros(0)
    lags, first = np.unique(-lags.round(12), return_index=True)
    close = first[(lags > 1e-9) & (lags < SETTINGS.near_best)][: SETTINGS.most_near_best]
    if not len(close) or len(points) + len(close) > SETTINGS.most_points / 2:
        return None
    points = np.concatenate([points, others[close]])
    excess = np.array([max(problem.objective(x) - best, 0) for x in points])
    excess[: -len(close)] = 0
    vectors = prover.relaxation.vectors(points)
    return enter_with_near_best(
        program, vectors, excess, prover.search.engine_settings(0), SETTINGS.steps, look
    )
