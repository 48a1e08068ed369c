"""Sequences of ever stronger relaxations, each priced before it is solved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from polysdp.branching.nodes import Recipe
from polysdp.presolve.elimination import eliminate
from polysdp.presolve.normalization import normalize
from polysdp.presolve.strengthening import strengthen
from polysdp.presolve.subproblem import Subproblem
from polysdp.solving.compiled import compile_subproblem
from polysdp.solving.preparation import Plan, Prepared, prepare
from polysdp.solving.run import Report, Run
from polysdp_relaxations.bases.choice import choose_layout
from polysdp_relaxations.bases.cliques import least_order
from polysdp_solvers.engines import interior_point_cost
from polysdp_solvers.errors import TooLargeError

_HIGHEST_ORDER, _HIGHEST_POWER = 10, 3
_PRODUCTS, _PRODUCTS_PER_VARIABLE = 400, 12
# Seconds that any relaxation takes to presolve, build, round and check, and more for each block.
_OVERHEAD, _PER_BLOCK = 0.03, 3e-4
# A first-order run takes a few hundred eigendecompositions if all goes well.
_SECONDS_PER_CUBE = 2e-7
_MOST_ENTRIES = 3e6


@dataclass(frozen=True, eq=False)
class Rung:
    """A relaxation not yet built, and a low estimate of its seconds."""

    sub: Subproblem
    plan: Plan
    least_cost: float


def rung(sub: Subproblem, plan: Plan) -> Rung:
    """Price a plan by its block sizes alone; one that is out of reach costs infinity."""
    try:
        problem = compile_subproblem(sub, plan.power).problem
        sizes = choose_layout(problem, plan.order, plan.sparsity).block_sizes
    except TooLargeError:
        return Rung(sub, plan, math.inf)
    fits = sum(size**2 for size in sizes) <= _MOST_ENTRIES
    return Rung(sub, plan, _first_order_cost(sizes) if fits else math.inf)


def cost_of(prepared: Prepared) -> float:
    """Estimated seconds. They come from sizes, not from the clock, so that a seed fixes the run."""
    sizes = prepared.relaxation.layout.block_sizes
    least = _first_order_cost(sizes)
    return min(least + interior_point_cost(prepared.relaxation.program), 30 * least)


def _first_order_cost(sizes: tuple[int, ...]) -> float:
    return _OVERHEAD + sum(_PER_BLOCK + _SECONDS_PER_CUBE * size**3 for size in sizes)


def orders(reduced: Subproblem, first: Report, run: Run) -> Iterator[Rung]:
    """Products of constraints, then less sparsity, then one order after another."""
    sparsity = "auto" if run.options.sparsity == "cloning" else run.options.sparsity
    scaled = normalize(reduced, run.pool.point)
    least, plain = _least_order(scaled), strengthen(scaled)
    stronger = strengthen(scaled, True, _product_budget(scaled), 2 * least)
    if len(stronger.relaxed) > len(plain.relaxed):
        yield rung(stronger, Plan(least, sparsity))
    if run.options.sparsity == "auto" and first.sparsity in ("term", "both", "cloning"):
        yield rung(plain, Plan(least, "correlative"))
    for order in range(least + 1, max(_HIGHEST_ORDER, least + 2)):
        # The best point may have moved since the last rung.
        scaled = normalize(eliminate(reduced, thorough=True), run.pool.point)
        if scaled.empty or not scaled.occurring.any():
            return
        sub = strengthen(scaled, whole_box=True)
        yield rung(sub, Plan(max(order, _least_order(sub)), sparsity))


def multipliers(reduced: Subproblem, run: Run) -> Iterator[Rung]:
    """Powers of 1 + |x|^2, which can make a sum of squares where no box helps."""
    sub = strengthen(normalize(reduced, run.pool.point))
    if not compile_subproblem(sub).bounded:
        for power in range(1, _HIGHEST_POWER + 1):
            yield rung(sub, Plan(None, "auto", power=power))


def recipe_for(root: Subproblem, sparsity: str) -> tuple[Recipe, float]:
    """How a tree relaxes its boxes, and the estimated seconds for one."""
    sparsity = "auto" if sparsity == "cloning" else sparsity
    order = _least_order(root)
    recipe = Recipe(Plan(None, sparsity), _product_budget(root), 2 * order)
    leaf = recipe.leaf(root)
    if math.isinf(rung(leaf, recipe.plan).least_cost):
        return recipe, math.inf
    return recipe, cost_of(prepare(leaf, recipe.plan, reorient=False))


def _least_order(sub: Subproblem) -> int:
    return least_order(compile_subproblem(sub).problem)


def _product_budget(sub: Subproblem) -> int:
    return max(_PRODUCTS, _PRODUCTS_PER_VARIABLE * int(sub.occurring.sum()))
