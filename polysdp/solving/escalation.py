"""With no order given: start at the cheapest relaxation, and strengthen it while that pays."""

import math
import time
from collections.abc import Iterator

from polysdp.branching.tree import Tree
from polysdp.presolve.normalization import normalize
from polysdp.presolve.pipeline import cut_off, presolve
from polysdp.presolve.shapes import degree_of
from polysdp.presolve.strengthening import strengthen, without_listings
from polysdp.presolve.subproblem import Subproblem
from polysdp.solving.attempt import attempt, solve_prepared
from polysdp.solving.binary import solve_binary, takes_binary_route
from polysdp.solving.compiled import compile_subproblem
from polysdp.solving.gap import relative_gap
from polysdp.solving.ladders import (
    Rung,
    box_cost,
    cost_of,
    frames,
    lighten,
    multipliers,
    orders,
    rung,
)
from polysdp.solving.preparation import Plan, Prepared, prepare
from polysdp.solving.run import Bound, Run
from polysdp.unbounded.escape import find_escape
from polysdp_relaxations.bases.choice import clones_pay
from polysdp_solvers.errors import TooLargeError

_DEFAULT_BUDGET, _ENCORE = 60.0, 5.0
_FEW = 30
# A first relaxation that is estimated to take longer than this makes way for a lower order.
_WORTH_A_START = 0.1
# Estimated seconds that each method may use in the first round, and their growth with each round.
_FIRST_ALLOWANCE, _GROWTH = 0.25, 2.0
_TREE_SHARE = 2.0
# A rung that does not halve the gap makes those above it look this much dearer.
_DISAPPOINTMENT = 2.0


def escalate(run: Run) -> None:
    """Work until the run is settled, stopped or out of things to try.

    Nothing tells beforehand whether a higher order, a multiplier or branching will close the gap.
    So they take turns with a growing allowance, which costs a few times the best choice at most.
    """
    if takes_binary_route(run):
        _start_budget(run)
        return solve_binary(run)
    with run.timed("presolve"):
        sub = _first_subproblem(run)
    plan = Plan(None, run.options.sparsity)
    first = Bound() if _is_hopeless(sub, plan) else attempt(sub, plan, run).bound
    run.offer(first)
    if _over(run):
        return None
    _start_budget(run)
    if run.bound.verdict.bound == -math.inf:
        run.escape = find_escape(run.model, list(run.pool.points), run.rng, run.deadline)
    if _over(run):
        return None
    with run.timed("presolve"):
        reduced = cut_off(run.reduced, run.pool.value)
    if reduced.empty or not reduced.occurring.any():
        return run.offer(attempt(reduced, Plan(), run).bound)
    branching = _Branching(reduced, run)
    methods: list[_Ladder | _Branching] = [
        _Ladder(orders(reduced, first.report, run), run),
        _Ladder(multipliers(reduced, run), run),
        _Ladder(frames(reduced, run), run, alike=True),
        branching,
    ]
    allowance = _FIRST_ALLOWANCE
    try:
        while methods and not _over(run):
            methods = [method for method in methods if not _done(run) and method.work(allowance)]
            allowance *= _GROWTH
    finally:
        branching.offer()


class _Ladder:
    """Solves the rungs that an allowance covers. `alike` rungs are equally strong."""

    def __init__(self, rungs: Iterator[Rung], run: Run, alike: bool = False) -> None:
        self._rungs, self._run, self._markup, self._alike = rungs, run, 1.0, alike
        self._rung: Rung | None = None
        self._prepared: Prepared | None = None

    def work(self, allowance: float) -> bool:
        """Climb, and say whether a later round could climb further."""
        run = self._run
        while not _done(run):
            with run.timed("building"):
                rung = self._rung = self._rung or next(self._rungs, None)
                if rung is None or rung.least_cost > run.time_left:
                    return False
                if rung.least_cost * self._markup > allowance or math.isinf(rung.least_cost):
                    return math.isfinite(rung.least_cost)
                try:
                    self._prepared = self._prepared or prepare(rung.sub, rung.plan, run.pool.point)
                except TooLargeError:
                    return False
                cost = cost_of(self._prepared)
            if cost * self._markup > allowance:
                return True
            before, prepared = _gap(run), self._prepared
            self._rung = self._prepared = None
            run.offer(solve_prepared(prepared, run).bound)
            run.report("relaxation")
            if not self._alike:
                self._markup *= 1 if _gap(run) < before / 2 else _DISAPPOINTMENT
                allowance -= cost
        return False


class _Branching:
    """Grows one tree, by as many boxes as an allowance covers."""

    def __init__(self, reduced: Subproblem, run: Run) -> None:
        self._reduced, self._run, self._cost = reduced, run, 0.0
        self._tree: Tree | None = None

    def work(self, allowance: float) -> bool:
        """Grow, and say whether a later round could grow further."""
        run = self._run
        if self._tree is None:
            plan = Plan(None, run.options.sparsity.replace("cloning", "auto"))
            with run.timed("building"):
                root = normalize(self._reduced, run.pool.point, integers=False)
                self._cost = self._cost or box_cost(root, plan, run.time_left / 3)
            if 3 * self._cost > run.time_left or math.isinf(self._cost):
                return False
            if self._cost > allowance:
                return True
            self._tree = Tree(root, plan, run)
        self._tree.grow(_TREE_SHARE * allowance / self._cost)
        if self._tree.finished:
            self.offer()
        return self._tree is not None

    def offer(self) -> None:
        """Check the tree and give it up, if it would improve the run's bound."""
        tree, self._tree, run = self._tree, None, self._run
        if tree is not None and not run.settled and tree.floor > run.bound.verdict.bound:
            run.offer(tree.checked())
        run.reserved = 0.0


def _first_subproblem(run: Run) -> Subproblem:
    """Cloning is tight without implied inequalities, and they would cost it its single block."""
    value, point, sparsity = run.pool.value, run.pool.point, run.options.sparsity
    if sparsity in ("auto", "cloning"):
        for plain in dict.fromkeys((run.boxed, run.reduced)):
            if plain.empty:
                break
            if sparsity == "cloning" or clones_pay(compile_subproblem(plain).problem, None):
                return normalize(cut_off(plain, value), point)
    sub = presolve(run.reduced, value, point)
    if (unlisted := without_listings(sub, run.model.integers)) is not sub:
        sub = strengthen(unlisted, whole_box=True)
    plan = Plan(None, sparsity)
    if lighten(sub) is not None and rung(sub, plan, _WORTH_A_START).least_cost > _WORTH_A_START:
        # The box stands in for the constraints that are left out.
        return lighten(strengthen(sub, whole_box=True)) or sub
    return sub


def _is_hopeless(sub: Subproblem, plan: Plan) -> bool:
    """Whether a few variables and several equalities of high degree put the first order far off.

    Such a relaxation is seldom tight, and factoring its equations cannot be interrupted.
    """
    equalities = sum(degree_of(equality) > 2 for equality in sub.model.equalities)
    if sub.empty or equalities < 2 or sub.occurring.sum() > _FEW:
        return False
    return rung(sub, plan, _DEFAULT_BUDGET).least_cost > _DEFAULT_BUDGET


def _start_budget(run: Run) -> None:
    if run.options.time_limit is None:
        run.end = time.monotonic() + _DEFAULT_BUDGET
        run.pool.search_until(run.end)


def _gap(run: Run) -> float:
    return run.pool.value - run.bound.verdict.bound


def _done(run: Run) -> bool:
    if relative_gap(run.pool.value, run.bound.verdict.bound, run.pool.unit) <= run.options.tol:
        # The status is earned, and only the finer aim of `Run.closes` is left.
        run.end = min(run.end, time.monotonic() + _ENCORE)
    return run.settled or run.must_stop()


def _over(run: Run) -> bool:
    return run.settled or run.report("relaxation")
