"""The local search that opens a solve."""

from dataclasses import dataclass

import numpy as np

from polysdp.bounding.choice import suits_a_tree
from polysdp.bounding.interface import Bounder, Node
from polysdp.certificates.proof import Rescale
from polysdp.presolve.compiled import Compiled, compile_subproblem
from polysdp.presolve.normalization import normalize
from polysdp.presolve.shapes import variables_of
from polysdp.presolve.strengthening import lighten
from polysdp.presolve.subproblem import Subproblem, start
from polysdp.search.gap import gap_unit
from polysdp.search.state import Search
from polysdp_relaxations.bases.choice import choose_layout
from polysdp_relaxations.bases.cliques import basis_size, least_order
from polysdp_relaxations.size import memory_needed
from polysdp_solvers.memory import fits


@dataclass(frozen=True)
class OpeningSettings:
    """The effort of the first search."""

    # It leaves the rest of a time limit to the bound.
    time_share: float = 0.4
    # About the best point it searches again, from the leading points and half as many new starts.
    leads: int = 8
    second_effort: float = 0.5
    # Among this many constraints on several variables random starts are slow and seldom feasible,
    # and a tree's relaxations give better ones. So the search gets this effort, and only once.
    many_constraints: int = 4
    brief_effort: float = 0.2
    # For each term of the constraints. Presolve cannot be cut short, so with a bound in hand it is
    # only begun if it fits in the time.
    presolve_seconds: float = 3e-4


def find_points(
    search: Search, bounders: list[Bounder], settings: OpeningSettings | None = None
) -> None:
    """Search in presolved coordinates, and again in those that the best point suggests."""
    settings, budget = settings or OpeningSettings(), search.budget
    if early := [bounder for bounder in bounders if bounder.precedes_presolve(search)]:
        _as_written(search, early, settings)
        # Other coordinates would not change that search, and a refusal would lose its results.
        if search.incumbent.best and (search.finished or search.incumbent.bound.value > -np.inf):
            tables = (*search.model.equalities, *search.model.inequalities)
            terms = sum(len(table.coefficients) for table in tables)
            if not search.finished and terms * settings.presolve_seconds > budget.time_left:
                budget.limit(0)
            return
    with budget.timed("presolve"):
        space = compile_subproblem(normalize(search.root.reduced))
        _refuse_early(search, space, bounders)
    if not space.sub.empty:
        with budget.timed("local search"), budget.at_most(settings.time_share * budget.time_left):
            coupling = (len(variables_of(p)) > 1 for p in space.sub.polynomials[1:])
            brief = suits_a_tree(search, bounders) and sum(coupling) >= settings.many_constraints
            _explore(search, space, settings, brief)
    search.report("local search")


def _as_written(search: Search, bounders: list[Bounder], settings: OpeningSettings) -> None:
    """Exact presolve costs more than the whole solve of a large problem that does not need it."""
    with search.budget.at_most(settings.time_share * search.budget.time_left):
        _from_starts(search)
    search.report("local search")
    for bounder in bounders:
        if not search.finished:
            search.incumbent.offer(bounder.bound(Node(start(search.model)), search).bound)


def _from_starts(search: Search, effort: float = 1) -> None:
    options = search.options
    if options.x0 is not None:
        search.incumbent.offer_point(options.x0)
        search.local.refine(options.x0[None])
    if options.x0 is None or options.local_search is None:
        search.local.explore(effort)


def _explore(search: Search, space: Compiled, settings: OpeningSettings, brief: bool) -> None:
    incumbent, local = search.incumbent, search.local
    reduced, ours = search.root.reduced, search.options.local_search is None
    local.search_in(space)
    incumbent.note_scale(min(space.scale, unit := gap_unit(reduced.model)))
    _from_starts(search, settings.brief_effort if brief else 1)
    if incumbent.point is None and ours and brief and not search.model.integers:
        local.explore()
    # A point that is too rough to count as feasible still shows where to look closer.
    leads = (incumbent.points if incumbent.best else local.minimizers)[: settings.leads]
    centred = normalize(reduced, leads[0]) if len(leads) else space.sub
    if _coordinates(centred) != _coordinates(space.sub) and not search.budget.exhausted:
        local.search_in(space := compile_subproblem(centred))
        incumbent.note_scale(min(space.scale, unit))
        local.polish(leads)
        if ours and not brief:
            local.explore(settings.second_effort)


def _coordinates(sub: Subproblem) -> list[list[float]]:
    return [[*step.shift, *step.scale] for step in sub.steps if isinstance(step, Rescale)]


def _refuse_early(search: Search, space: Compiled, bounders: list[Bounder]) -> None:
    """An order that is too low, or a relaxation that is too large, should not wait for a search."""
    options = search.options
    if options.fixes_relaxation or options.sparsity != "auto":
        everything = options.basis is not None
        problem = compile_subproblem(start(search.model), keep_all=everything).problem
        if problem.variable_count:
            choose_layout(problem, options.order, options.sparsity, options.basis)
    elif search.model.squares and options.leaves_method_open:
        return  # They may prove the minimum with no relaxation.
    elif (problem := space.problem).variable_count and not space.sub.empty:
        dense = basis_size(problem, np.arange(problem.variable_count), least_order(problem))
        possible = fits(memory_needed([dense])) or any(b.exclusive for b in bounders)
        possible = possible or suits_a_tree(search, bounders)
        if not possible and lighten(space.sub) is None:
            choose_layout(problem, None, "auto")
