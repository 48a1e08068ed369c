"""A certificate for many independent clones, from a small block for each group of them."""

import math

from polysdp.bounding.moment import certificate_search
from polysdp.bounding.moment.preparation import (
    Plan,
    Prepared,
    compile_for_relaxation,
    with_stiff_indicators,
)
from polysdp.bounding.moment.prover import Prover
from polysdp.bounding.moment.settings import GROUPS
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.state import Search
from polysdp_relaxations.bases.choice import clones_pay
from polysdp_relaxations.builder import build
from polysdp_relaxations.cloning.basis import cloned_size, cloning_layout
from polysdp_relaxations.cloning.detection import find_cloning
from polysdp_relaxations.cloning.groups import are_independent, dealt
from polysdp_relaxations.cloning.scaling import block_scaling


def certify_by_groups(sub: Subproblem, plan: Plan, search: Search) -> None:
    """Give the incumbent what small groups prove of its point, and then what larger ones do.

    No engine runs: groups that do not close the gap at once are seldom tight.
    """
    incumbent = search.incumbent
    allowed = plan.is_open and certificate_search.is_allowed(search)
    if not allowed or sub.trivial:
        return
    compiled = compile_for_relaxation(sub, plan)
    cloning = find_cloning(compiled.problem) if clones_pay(compiled.problem, plan.order) else None
    if cloning is None or compiled.factored or cloned_size(cloning) < GROUPS.least_block:
        return
    with search.budget.timed("building"):
        compiled = with_stiff_indicators(compiled)
    problem, cloning = compiled.problem, find_cloning(compiled.problem)
    if cloning is None or not are_independent(problem, cloning):
        return
    count = round(GROUPS.per_root * math.sqrt(len(cloning.clones)))
    while incumbent.best and not search.finished:
        best, point = incumbent.value, compiled.inward(incumbent.points[0])
        if len(groups := dealt(problem, cloning, point, count)) < 2:
            return
        with search.budget.timed("building"):
            scaling = block_scaling(problem, cloning, point, groups)
            relaxation = build(problem, cloning_layout(problem, cloning, groups), scaling)
        if len(relaxation.unheld_terms):
            return
        prover = Prover(Prepared(compiled, relaxation), search)
        with search.budget.timed("solving"):
            if certificate_search.find(prover, alone=True):
                incumbent.offer(prover.bound)
        # A better point has other active clones, so the groups were dealt wrongly.
        if incumbent.value >= best - incumbent.slack:
            count = len(groups) // GROUPS.growth
