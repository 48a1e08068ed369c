"""What a relaxation will cost, before it is solved."""

import math
from collections.abc import Iterable

from polysdp.bounding.moment.preparation import Plan, Prepared, compile_for_relaxation
from polysdp.bounding.moment.settings import COSTS
from polysdp.presolve.subproblem import Subproblem
from polysdp_relaxations.bases.choice import choose_cliques, choose_layout
from polysdp_relaxations.bases.cliques import basis_size, least_order
from polysdp_relaxations.layout import MOMENT, Layout
from polysdp_solvers.engines import has_many_blocks, interior_point_cost
from polysdp_solvers.errors import TooLargeError


def least_cost(sub: Subproblem, plan: Plan, affordable: float) -> float:
    """A low estimate from the block sizes alone; infinite for a plan that is out of reach.

    Laying out a large relaxation takes seconds, so it is skipped for one far beyond `affordable`.
    """
    if sub.trivial:
        return COSTS.overhead
    try:
        problem = compile_for_relaxation(sub, plan).problem
        if plan.sparsity not in ("chordal", "mixed"):
            order = plan.order or least_order(problem)
            cliques = choose_cliques(problem, order, plan.sparsity)
            size = max(basis_size(problem, clique, order) for clique in cliques)
            too_slow = COSTS.per_cube * size**3 > COSTS.most_saving * affordable
            if size > COSTS.largest_basis or too_slow:
                return math.inf
        layout = choose_layout(problem, plan.order, plan.sparsity, steps=plan.steps)
    except TooLargeError:
        return math.inf
    fits = sum(size**2 for size in layout.block_sizes) <= COSTS.most_entries
    return _layout_cost(layout) if fits else math.inf


def cost_of(prepared: Prepared) -> float:
    """The estimate for a relaxation that is built."""
    least = _layout_cost(prepared.relaxation.layout)
    program = prepared.relaxation.program
    hoped = math.inf if has_many_blocks(program) else COSTS.most_first_order * least
    return min(least + interior_point_cost(program), hoped)


def block_cost(sizes: Iterable[int]) -> float:
    """The part of the estimate that the blocks account for."""
    return sum(COSTS.per_block * min(size / 4, 1) ** 2 + COSTS.per_cube * size**3 for size in sizes)


def _layout_cost(layout: Layout) -> float:
    blocks = block_cost(layout.block_sizes)
    # The multiples of equalities are factored together, and within one clique they fill in.
    cliques = sum(int((batch.weights == MOMENT).sum()) for batch in layout.batches)
    equations = len(layout.multiplied) / max(cliques, 1)
    return COSTS.overhead + blocks + cliques * COSTS.per_equation_cube * equations**3
