"""Bounding one box of a tree, here or on a worker."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polysdp.branching.splitting import choose_split
from polysdp.certificates.checker import State, replay
from polysdp.certificates.proof import Proof
from polysdp.modelling.model import Model
from polysdp.presolve.elimination import fix
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.normalization import normalize
from polysdp.presolve.strengthening import strengthen
from polysdp.presolve.subproblem import Subproblem, restore
from polysdp.solving.attempt import attempt
from polysdp.solving.options import Options
from polysdp.solving.preparation import Plan
from polysdp.solving.run import Report, Run
from polysdp.solving.trivial import box_bound
from polysdp_solvers.arrays import Floats


@dataclass(frozen=True, eq=False)
class Recipe:
    """How each box is relaxed: the plan, and the number and degree of the products it gets."""

    plan: Plan
    products: int
    degree: int

    def leaf(self, box: Subproblem) -> Subproblem:
        """The box scaled to [-1, 1], with its products."""
        return strengthen(normalize(box, always=True), True, self.products, self.degree)


@dataclass(frozen=True, eq=False)
class Bounded:
    """A box after narrowing under `cutoff`, a proof that goes on from there, and a split of it."""

    box: Subproblem
    cutoff: float
    proof: Proof
    bound: float
    split: tuple[int, float] | None
    report: Report


def bound_box(box: Subproblem, cutoff: float, recipe: Recipe, run: Run) -> Bounded:
    """Narrow, rescale and relax. `cutoff` is the least one among the box's steps."""
    with run.timed("presolve"):
        count = len(box.model.inequalities)
        box = fix(narrow(box, run.pool.value if run.pool.value < cutoff else None))
        cutoff = run.pool.value if len(box.model.inequalities) > count else cutoff
        if box.empty:
            return Bounded(box, cutoff, Proof(), cutoff, None, Report())
        leaf = recipe.leaf(box)
    state = _state_of(leaf, run.model)
    solved = attempt(leaf, recipe.plan, run, state)
    best = solved.bound
    if not run.trusts(best.verdict) and best.verdict.rigor == "numerical":
        best = box_bound(leaf, run, state)
    if best.verdict.bound == -math.inf:
        best = box_bound(leaf, run, state)
    if not leaf.occurring.any():
        run.pool.offer(restore(leaf, np.zeros(len(leaf.lower)).clip(leaf.lower, leaf.upper)))
    proof = Proof(leaf.steps[len(box.steps) :], best.proof.conclusion)
    bound, split = min(best.verdict.bound, cutoff), choose_split(box, leaf, solved)
    return Bounded(box, cutoff, proof, bound, split, solved.bound.report)


def bound_box_remotely(
    box: Subproblem, cutoff: float, recipe: Recipe, model: Model, options: Options, points: Floats
) -> tuple[Bounded, Floats]:
    """`bound_box` with a run of its own, whose best points come back with the answer."""
    run = Run(model, options)
    for point in points:
        run.pool.offer(point)
    with np.errstate(all="ignore"):
        return bound_box(box, cutoff, recipe, run), run.pool.points


def _state_of(leaf: Subproblem, model: Model) -> State:
    """The state that presolve claims. The check of the whole tree replays the steps to it."""
    return replace(replay(leaf.model), lower=leaf.lower, upper=leaf.upper, root=replay(model))
