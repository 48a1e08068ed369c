"""Bounding one box of a tree, here or on a worker."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from polysdp.branching.splitting import choose_split
from polysdp.certificates.checker import State, replay
from polysdp.certificates.proof import Proof
from polysdp.modelling.model import ExactPolynomial, Model
from polysdp.presolve.elimination import fix
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.normalization import normalize
from polysdp.presolve.products import Product, mccormick, separate
from polysdp.presolve.strengthening import strengthen, without_listings
from polysdp.presolve.subproblem import Subproblem, restore
from polysdp.solving.attempt import Attempt, attempt
from polysdp.solving.options import Options
from polysdp.solving.preparation import Plan
from polysdp.solving.run import Report, Run
from polysdp.solving.trivial import box_bound
from polysdp_solvers.arrays import Floats

_MOST_MCCORMICK = 200
_ROOT_ROUNDS = 8
# Another round of products must follow one that closed this share of the gap.
_WORTHWHILE = 0.1


@dataclass(frozen=True, eq=False)
class Box:
    """A part of the problem, the least cutoff among its steps, and its parent's useful products."""

    sub: Subproblem
    cutoff: float = math.inf
    products: tuple[Product, ...] = ()


@dataclass(frozen=True, eq=False)
class Bounded:
    """A box after narrowing, a proof that goes on from there, a split, and a start for a search."""

    box: Box
    proof: Proof
    bound: float
    split: tuple[int, float] | None = None
    guess: Floats | None = None
    report: Report = field(default_factory=Report)


def first_leaf(sub: Subproblem) -> Subproblem:
    """What the root of a tree relaxes first."""
    scaled = without_listings(normalize(sub, always=True), sub.model.integers)
    return strengthen(scaled, True, mccormick(scaled, _MOST_MCCORMICK))


def bound_box(box: Box, plan: Plan, run: Run, root: bool = False) -> Bounded:
    """Narrow, rescale and relax; at the root, again for as long as new products pay."""
    with run.timed("presolve"):
        value = run.pool.value
        sub = fix(narrow(box.sub, value if value < box.cutoff else None))
        cut = len(sub.model.inequalities) > len(box.sub.model.inequalities)
        box = Box(sub, value if cut else box.cutoff, box.products)
        if sub.empty:
            return Bounded(box, Proof(), box.cutoff)
        scaled = without_listings(normalize(sub, always=True), sub.model.integers)
        bare, always = strengthen(scaled, True), mccormick(scaled, _MOST_MCCORMICK)
    stated = replace(scaled, relaxed=tuple(k for k in bare.relaxed if k in set(scaled.relaxed)))
    products = [p for p in box.products if all(k == "inequality" or sub.occurring[v] for k, v in p)]
    best: Bounded | None = None
    for _ in range(_ROOT_ROUNDS if root else 1):
        with run.timed("presolve"):
            used = list({frozenset(pair): pair for pair in (*always, *products)}.values())
            leaf = strengthen(scaled, True, used)
        solved, found = _relax(box, leaf, plan, run)
        violated: list[Product] = []
        if solved.moments is not None and not run.closes(found.bound):
            degree, most = 2 * (found.report.order or 1), 10 + 2 * int(sub.occurring.sum())
            binding, violated = separate(stated, used, solved.moments, degree, most)
            products = binding + violated
        gain, gap = found.bound - (best.bound if best else -math.inf), run.pool.value - found.bound
        best = found if best is None or gain > 0 else best
        if not violated or run.must_stop() or gain < _WORTHWHILE * gap:
            break
    assert best is not None
    return replace(best, box=replace(box, products=tuple(products)))


def bound_box_remotely(
    box: Box, plan: Plan, model: Model, options: Options, points: Floats
) -> Bounded:
    """`bound_box` with a run of its own that knows the best point."""
    run = Run(model, options)
    for point in points:
        run.pool.offer(point)
    with np.errstate(all="ignore"):
        return bound_box(box, plan, run)


def _relax(box: Box, leaf: Subproblem, plan: Plan, run: Run) -> tuple[Attempt, Bounded]:
    state = _state_of(leaf, run.model)
    solved = attempt(leaf, plan, run, state)
    best, verdict = solved.bound, solved.bound.verdict
    # A numerical leaf makes the whole tree numerical, which counts only if it closes the gap.
    if verdict.bound == -math.inf or (
        verdict.rigor == "numerical" and not run.closes(verdict.bound)
    ):
        best = box_bound(leaf, run, state)
        if not run.closes(best.verdict.bound) and (part := _bounded_part(leaf)) is not None:
            found = attempt(part, plan, run, state).bound
            best = found if found.verdict.bound > best.verdict.bound else best
    means = np.zeros(len(leaf.lower)) if solved.means is None else solved.means
    return solved, Bounded(
        box,
        Proof(leaf.steps[len(box.sub.steps) :], best.proof.conclusion),
        min(best.verdict.bound, box.cutoff),
        choose_split(box.sub, leaf, solved),
        restore(leaf, means.clip(leaf.lower, leaf.upper)),
        solved.bound.report,
    )


def _bounded_part(leaf: Subproblem) -> Subproblem | None:
    """Without the constraints on unbounded variables, where no rounding error can be absorbed."""
    endless, model = np.append(np.isinf(leaf.upper - leaf.lower), False), leaf.model
    if endless[model.objective.monomials].any() or not endless[:-1][leaf.occurring].any():
        return None
    nothing = ExactPolynomial.of({})
    equalities = tuple(nothing if endless[p.monomials].any() else p for p in model.equalities)
    relaxed = tuple(k for k in leaf.relaxed if not endless[model.inequalities[k].monomials].any())
    return replace(leaf, model=replace(model, equalities=equalities), relaxed=relaxed)


def _state_of(leaf: Subproblem, model: Model) -> State:
    """The state that presolve claims. The check of the whole tree replays the steps to it."""
    return replace(replay(leaf.model), lower=leaf.lower, upper=leaf.upper, root=replay(model))
