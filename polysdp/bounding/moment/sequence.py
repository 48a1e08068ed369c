"""The relaxations of one order, cheapest first."""

import math
from collections.abc import Iterator

from polysdp.bounding.moment.cost import block_cost
from polysdp.bounding.moment.preparation import Plan, compile_for_relaxation
from polysdp.bounding.moment.settings import SEQUENCE
from polysdp.presolve.subproblem import Subproblem
from polysdp_relaxations.bases.choice import choose_cliques, choose_layout, clones_pay
from polysdp_relaxations.bases.cliques import basis_size, least_order, needs_own_cliques
from polysdp_solvers.errors import TooLargeError


def cheapest_first(sub: Subproblem, plan: Plan) -> Iterator[Plan]:
    """The plan, and the steps of term sparsity that are far cheaper or have more multiples."""
    if not plan.is_open or sub.trivial or sub.model.has_common_phase:
        yield plan
        return
    problem = compile_for_relaxation(sub, plan).problem
    order = plan.order or least_order(problem)
    if order == 1 or problem.matrices or clones_pay(problem, plan.order):
        yield plan
        return
    cliques = choose_cliques(problem, order, plan.sparsity)
    sizes = [basis_size(problem, clique, order) for clique in cliques]
    cost, waiting = block_cost(sizes), True
    wide = len(cliques) > 1 and needs_own_cliques(problem, order)
    moments = sum(basis_size(problem, clique, 2 * order) for clique in cliques)
    few_terms = len(problem.objective.coefficients) < SEQUENCE.few_terms * moments
    suitable = wide or (few_terms and cost > SEQUENCE.cheap_seconds)
    earlier: tuple[int, ...] = ()
    for steps in range(1, SEQUENCE.most_steps + 1):
        if not suitable or sum(sizes) > SEQUENCE.most_monomials:
            break
        try:
            blocks = choose_layout(problem, order, "chordal", steps=steps).block_sizes
        except TooLargeError:
            break
        own = block_cost(blocks) if blocks != earlier else math.inf
        if own > (SEQUENCE.most_seconds if wide else SEQUENCE.saving * cost):
            break
        if waiting and own > cost:
            waiting = False
            yield plan
        earlier = blocks
        yield Plan(order, "chordal", steps=steps)
    if waiting:
        yield plan
