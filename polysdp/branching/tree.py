"""Best-bound-first branch and bound, which can be paused and has a valid proof at any time."""

import heapq
import itertools
import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

from polysdp.branching.nodes import Bounded, Box, bound_box, bound_box_remotely
from polysdp.certificates.checker import check
from polysdp.certificates.proof import Proof, Split, Step
from polysdp.parallel.executors import submit
from polysdp.presolve.subproblem import Subproblem
from polysdp.solving.options import Options
from polysdp.solving.preparation import Plan
from polysdp.solving.run import Bound, Run
from polysdp_solvers.arrays import Floats

_BATCH = 4
_NEARLY_FEASIBLE, _GAIN = 1e-7, 1e-7
# Checking is thought to take this share of the time of growing, until a trial has measured it.
_CHECKING_SHARE = 0.5
# The trial comes once growing has taken this share of the time that was left.
_TRIAL_SHARE = 0.15
# A box that has no bound after this many splits is not going to get one.
_DEEPEST_WITHOUT_BOUND = 24


@dataclass(eq=False)
class _Node:
    """`steps` lead on from the parent's split, to where both `leaf` and `cases` start."""

    steps: tuple[Step, ...]
    leaf: Proof
    bound: float
    split: tuple[int, float] | None
    depth: int
    cases: tuple["_Node", ...] = ()


class Tree:
    """The search on one subproblem. Points go to the run's pool."""

    def __init__(self, sub: Subproblem, plan: Plan, run: Run) -> None:
        self._plan, self._run, self._numbers = plan, run, itertools.count()
        self._nodes: list[_Node] = []
        self._open: list[tuple[float, int, int, _Node, Bounded]] = []
        # The least bound among boxes that need not or cannot be split.
        self._settled, self._seconds = math.inf, 0.0
        self._next_search = 0
        self._trial_after = _TRIAL_SHARE * run.time_left
        self._checking_per_node: float | None = None
        root = bound_box(Box(sub), plan, run, root=True)
        self._report = root.report
        self._record(root, 0, -math.inf, 0)

    @property
    def floor(self) -> float:
        """The bound that the tree is expected to prove."""
        return min(self._settled, self._open[0][0] if self._open else math.inf)

    @property
    def finished(self) -> bool:
        """Whether more splits cannot raise the bound, or need not."""
        least = self._open[0][0] if self._open else math.inf
        return self._run.closes(least) or least >= self._settled

    def grow(self, count: float) -> None:
        """Bound about this many more boxes, unless the search ends first."""
        run, goal = self._run, len(self._nodes) + count
        while len(self._nodes) < goal and not (self.finished or run.must_stop()):
            began, parents = time.monotonic(), []
            for _ in range(_BATCH if run.options.executor else 1):
                if not self.finished:
                    parents.append(heapq.heappop(self._open))
            boxes = [box for *_, at in parents for box in _halves(at)]
            answers = iter(self._bound(boxes))
            for floor, _, _, node, at in parents:
                known, depth = len(at.box.sub.steps), node.depth + 1
                node.cases = tuple(self._record(next(answers), known, floor, depth) for _ in "<>")
            self._seconds += time.monotonic() - began
            run.reserved = self._checking_seconds()
            if run.report("branching", bound=min(self.floor, run.pool.value)):
                return

    def checked(self, prune: bool = True) -> Bound:
        """The tree as it stands, pruned of idle splits, and what the checker makes of it."""
        best: dict[_Node, tuple[float, Proof]] = {}
        for node in reversed(self._nodes):
            bound, steps, conclusion = node.bound, node.leaf.steps, node.leaf.conclusion
            if node.cases and node.split and not self._run.closes(bound):
                (first, below), (second, above) = map(best.pop, node.cases)
                if min(first, second) > bound or not prune:
                    bound, steps = min(first, second), ()
                    conclusion = Split(*node.split, below, above)
            best[node] = bound, Proof(node.steps + steps, conclusion)
        proof = best[self._nodes[0]][1]
        with self._run.timed("checking"):
            verdict = check(self._run.model, proof)
        return Bound(proof, verdict, replace(self._report, nodes=len(self._nodes)))

    def _checking_seconds(self) -> float:
        """How long `checked` will take."""
        if self._checking_per_node is None:
            if self._seconds < self._trial_after or self.finished or self._run.must_stop():
                return _CHECKING_SHARE * self._seconds
            began = time.monotonic()
            self.checked(prune=False)
            self._checking_per_node = (time.monotonic() - began) / len(self._nodes)
        return self._checking_per_node * len(self._nodes)

    def _record(self, found: Bounded, known: int, floor: float, depth: int) -> _Node:
        """`known` of the box's steps belong to its ancestors, which also proved `floor`."""
        node = _Node(found.box.sub.steps[known:], found.proof, found.bound, found.split, depth)
        self._nodes.append(node)
        bound = max(found.bound, floor)
        if found.guess is not None and not self._run.closes(bound):
            self._search_from(found.guess)
        hopeless = bound == -math.inf and depth >= _DEEPEST_WITHOUT_BOUND
        if found.split is None or hopeless or self._run.closes(bound):
            self._settled = min(self._settled, bound)
        else:
            # Among boxes without a bound the deepest goes first, to learn soon if none will come.
            heapq.heappush(self._open, (bound, -depth, next(self._numbers), node, found))
        return node

    def _search_from(self, guess: Floats) -> None:
        """Search locally at ever longer intervals, and whenever the guess is nearly feasible."""
        pool, count = self._run.pool, len(self._nodes)
        with self._run.timed("local search"):
            seen = pool.judge.assess(guess)
            promising = seen.violation < _NEARLY_FEASIBLE and seen.value < pool.value - _GAIN * (
                pool.unit + abs(seen.value)
            )
            if promising or count >= self._next_search:
                improved = pool.refine(guess[None])
                self._next_search = count + (1 if improved else 1 + math.isqrt(2 * count))

    def _bound(self, boxes: list[Box]) -> list[Bounded]:
        run, given = self._run, self._run.options
        if given.executor is None:
            return [bound_box(box, self._plan, run) for box in boxes]
        # Another machine has another clock, so the limit travels as a duration.
        left = run.time_left
        options = Options(
            solver=given.solver, tol=given.tol, seed=given.seed, time_limit=left, progress=False
        )
        shared = self._plan, run.model, options, run.pool.points[:1]
        futures = [submit(given.executor, bound_box_remotely, box, *shared) for box in boxes]
        answers = []
        try:
            for box, future in zip(boxes, futures, strict=True):
                answer = None
                # A box that a worker lost is bounded here instead.
                with suppress(Exception):
                    answer = future.result()
                answers.append(answer or bound_box(box, self._plan, run))
        finally:
            for future in futures:
                future.cancel()
        return answers


def _halves(parent: Bounded) -> list[Box]:
    assert parent.split is not None
    box, (variable, below) = parent.box.sub, parent.split
    above = below
    if variable in box.model.integers:
        below, above = math.floor(below), math.floor(below) + 1
    lower, upper = box.lower.copy(), box.upper.copy()
    lower[variable], upper[variable] = max(lower[variable], above), min(upper[variable], below)
    halves = replace(box, upper=upper), replace(box, lower=lower)
    return [replace(parent.box, sub=half) for half in halves]
