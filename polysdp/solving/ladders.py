"""Sequences of ever stronger relaxations, each priced before it is solved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from polysdp.branching.nodes import first_leaf
from polysdp.modelling.model import ExactPolynomial
from polysdp.presolve.elimination import eliminate
from polysdp.presolve.frames import other_frames
from polysdp.presolve.normalization import normalize
from polysdp.presolve.shapes import degree_of, variables_of
from polysdp.presolve.strengthening import strengthen
from polysdp.presolve.subproblem import Subproblem
from polysdp.solving.compiled import compile_subproblem
from polysdp.solving.preparation import Plan, Prepared, prepare
from polysdp.solving.run import Report, Run
from polysdp_relaxations.bases.choice import choose_cliques, choose_layout
from polysdp_relaxations.bases.cliques import basis_size, least_order
from polysdp_relaxations.layout import MOMENT, Layout
from polysdp_solvers.engines import interior_point_cost
from polysdp_solvers.errors import TooLargeError

_HIGHEST_ORDER, _HIGHEST_POWER = 10, 3
_WORTH_PRICING = 20.0
# Seconds that any relaxation takes to presolve, build, round and check, and more for each block.
_OVERHEAD, _PER_BLOCK = 0.03, 3e-4
# A first-order run takes a few hundred eigendecompositions if all goes well.
_SECONDS_PER_CUBE = 2e-7
_SECONDS_PER_EQUATION_CUBE = 2e-11
# Pruning and symmetry seldom cut the cost by more than this factor.
_MOST_SAVING = 16
_MOST_ENTRIES, _LARGEST_BASIS = 3e6, 1500


@dataclass(frozen=True, eq=False)
class Rung:
    """A relaxation not yet built, and a low estimate of its seconds."""

    sub: Subproblem
    plan: Plan
    least_cost: float


def rung(sub: Subproblem, plan: Plan, affordable: float) -> Rung:
    """Price a plan by its block sizes alone; one that is out of reach costs infinity.

    Laying out a large relaxation takes seconds, so it is skipped for one far beyond `affordable`.
    """
    try:
        problem = compile_subproblem(sub, plan.power).problem
        order = plan.order or least_order(problem)
        cliques = choose_cliques(problem, order, plan.sparsity)
        size = max(basis_size(problem, clique, order) for clique in cliques)
        if size > _LARGEST_BASIS or _SECONDS_PER_CUBE * size**3 > _MOST_SAVING * affordable:
            return Rung(sub, plan, math.inf)
        layout = choose_layout(problem, plan.order, plan.sparsity)
    except TooLargeError:
        return Rung(sub, plan, math.inf)
    fits = sum(size**2 for size in layout.block_sizes) <= _MOST_ENTRIES
    return Rung(sub, plan, _least_cost(layout) if fits else math.inf)


def cost_of(prepared: Prepared) -> float:
    """Estimated seconds. They come from sizes, not from the clock, so that a seed fixes the run."""
    least = _least_cost(prepared.relaxation.layout)
    return min(least + interior_point_cost(prepared.relaxation.program), 30 * least)


def _least_cost(layout: Layout) -> float:
    blocks = sum(_PER_BLOCK + _SECONDS_PER_CUBE * size**3 for size in layout.block_sizes)
    # The multiples of equalities are factored together, and within one clique they fill in.
    cliques = sum(int((batch.weights == MOMENT).sum()) for batch in layout.batches)
    equations = len(layout.multiplied) / max(cliques, 1)
    return _OVERHEAD + blocks + cliques * _SECONDS_PER_EQUATION_CUBE * equations**3


def lighten(sub: Subproblem) -> Subproblem | None:
    """Without the constraints that need a higher order than the objective; None if none does."""
    model, nothing = sub.model, ExactPolynomial.of({})
    most = 2 * max(math.ceil(degree_of(model.objective) / 2), 1)
    constraints = sub.polynomials[1:]
    if sub.empty or all(p.monomials.shape[1] <= most or degree_of(p) <= most for p in constraints):
        return None
    equalities = tuple(nothing if degree_of(p) > most else p for p in model.equalities)
    relaxed = tuple(k for k in sub.relaxed if degree_of(model.inequalities[k]) <= most)
    return replace(sub, model=replace(model, equalities=equalities), relaxed=relaxed)


def orders(reduced: Subproblem, first: Report, run: Run) -> Iterator[Rung]:
    """Less sparsity, then one order after another."""
    sparsity = "auto" if run.options.sparsity == "cloning" else run.options.sparsity
    scaled = normalize(reduced, run.pool.point)
    least, plain = _least_order(scaled), strengthen(scaled)
    if run.options.sparsity == "auto" and first.sparsity in ("term", "both", "cloning"):
        yield rung(plain, Plan(least, "correlative"), run.time_left)
    for order in range(min(first.order or least, least) + 1, max(_HIGHEST_ORDER, least + 2)):
        # The best point may have moved since the last rung.
        scaled = normalize(eliminate(reduced, thorough=True), run.pool.point)
        if scaled.empty or not scaled.occurring.any():
            return
        sub = strengthen(scaled, whole_box=True)
        # Without a constraint, every order gives the same sums of squares.
        if order >= _least_order(sub) and any(len(p.coefficients) for p in sub.polynomials[1:]):
            yield rung(sub, Plan(order, sparsity), run.time_left)


def multipliers(reduced: Subproblem, run: Run) -> Iterator[Rung]:
    """Powers of 1 + |x|^2, which can make a sum of squares where no box helps."""
    sub = strengthen(normalize(reduced, run.pool.point))
    if np.isinf(sub.upper - sub.lower)[variables_of(sub.model.objective)].any():
        for power in range(1, _HIGHEST_POWER + 1):
            yield rung(sub, Plan(None, "auto", power=power), run.time_left)


def frames(reduced: Subproblem, run: Run) -> Iterator[Rung]:
    """The least order again, in other coordinates."""
    for sub in () if run.pool.point is None else other_frames(reduced, run.pool.point):
        yield rung(strengthen(sub), Plan(None, "auto"), run.time_left)


def box_cost(root: Subproblem, plan: Plan, affordable: float) -> float:
    """Estimated seconds for one box of a tree."""
    leaf = first_leaf(root)
    if leaf.empty or not leaf.occurring.any():
        return _OVERHEAD
    least = rung(leaf, plan, affordable).least_cost
    return least if least > _WORTH_PRICING else cost_of(prepare(leaf, plan, reorient=False))


def _least_order(sub: Subproblem) -> int:
    return least_order(compile_subproblem(sub).problem)
