"""Best-bound-first branch and bound, which can be paused and has a valid proof at any time."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

from polysdp.bounding.choice import Chooser
from polysdp.bounding.interface import Bounder, Node
from polysdp.branching.nodes import Branch, Grower
from polysdp.branching.points import Rounder
from polysdp.branching.proofs import proof_of
from polysdp.branching.splitting import Splitter
from polysdp.branching.workers import expand_on_executor
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.bounds import Bound
from polysdp.search.state import Search


@dataclass(frozen=True)
class TreeSettings:
    """The thresholds of a tree."""

    # Checking is thought to take this share of the time of growing, until a trial has measured it.
    checking_share: float = 0.7
    # The trial is wasted if the tree goes on, so it waits until only this share would still fit.
    greatest_checking_share: float = 1.2
    # A box that has no bound after this many splits is not going to get one.
    deepest_without_bound: int = 24
    # The share of splits that follow a dive towards a point, once there is one and before.
    diving_share: float = 0.25
    first_diving_share: float = 0.8
    # The root is tightened again while that shrinks it by as much as a split, up to this often.
    root_rounds: int = 8
    # Tasks at a time on an executor: enough to keep a few workers busy, with little waste.
    batch: int = 6
    # A task is long enough to outweigh sending it, and short enough to learn of better points.
    task_seconds: float = 0.2
    task_splits: int = 100


class Tree:
    """The search on one subproblem. Points go to the incumbent. Bounders come cheapest first."""

    def __init__(
        self,
        root: Subproblem,
        bounders: list[Bounder],
        search: Search,
        settings: TreeSettings | None = None,
    ) -> None:
        self._search, self._settings = search, settings or TreeSettings()
        self._grower = Grower(Chooser(bounders), Splitter(root))
        self._rounder = Rounder(root, search)
        self._open: list[tuple[float, int, int, Branch]] = []
        self._dive: Branch | None = None
        self._order, self._splits, self._dived = itertools.count(), 0, 0
        # The least bound among boxes that need not or cannot be split.
        self._settled, self._elapsed = math.inf, 0.0
        self._checking_share: float | None = None
        # What the trial showed, until the tree grows again.
        self._tried: Bound | None = None
        self._root = self._grower.bound(Node(root, depth=0), -math.inf, search)
        self._record(self._root)

    @property
    def seconds(self) -> float:
        """The estimated work so far."""
        return self._grower.chooser.seconds

    @property
    def floor(self) -> float:
        """The bound that the tree is expected to prove."""
        return min(self._settled, self._least)

    @property
    def finished(self) -> bool:
        """Whether more splits cannot raise the bound, or need not."""
        return self._search.incumbent.closes(self._least) or self._least >= self._settled

    def grow(self, seconds: float = 0.0) -> None:
        """Take one step, and more until they are estimated to have taken this long."""
        search, end, self._tried = self._search, self.seconds + seconds, None
        began = search.budget.elapsed - search.budget.timings["local search"]
        while not self.finished:
            if (number := self._grower.chooser.untried(self._root.node, search)) is not None:
                self._try_at_root(number)
            elif search.options.executor is not None:
                self._step_on_executor()
            else:
                self._step()
            if self.seconds >= end or search.budget.exhausted:
                break
        self._elapsed += search.budget.elapsed - search.budget.timings["local search"] - began
        search.budget.reserve(self._checking_seconds())
        search.report("branching", bound=self.floor)

    def checked(self, prune: bool = True) -> Bound:
        """The tree as it stands, pruned of idle splits, and what the checker makes of it."""
        if self._tried is not None:
            return self._tried
        search, bounders = self._search, self._grower.chooser.bounders
        closes = search.incumbent.closes if prune else None
        with search.budget.timed("checking"):
            found = search.check(proof_of(self._root, bounders, search.incumbent.value, closes))
        report = replace(self._root.bounded.bound.report, nodes=2 * self._splits + 1)
        return replace(found, report=report)

    @property
    def _least(self) -> float:
        least = self._open[0][0] if self._open else math.inf
        return least if self._dive is None else min(least, self._dive.bound)

    def _step(self) -> None:
        """Split the node with the least bound, or the next one of a dive."""
        search, settings = self._search, self._settings
        share = settings.diving_share if search.incumbent.best else settings.first_diving_share
        branch, self._dive = self._dive, None
        diving = branch is not None or self._dived <= share * self._splits
        branch = branch or heapq.heappop(self._open)[-1]
        self._grower.expand(branch, search)
        self._dived += diving
        self._record(branch, diving)

    def _step_on_executor(self) -> None:
        """Grow a subtree below each of the nodes with the least bounds."""
        settings, branches = self._settings, list[Branch]()
        while len(branches) < settings.batch and not self.finished:
            branches.append(heapq.heappop(self._open)[-1])
        # The first tasks are short, so that there soon are enough nodes for all workers.
        splits = settings.task_splits if len(branches) == settings.batch else 2
        seconds = min(settings.task_seconds, self.seconds)
        for branch in expand_on_executor(branches, self._grower, self._search, seconds, splits):
            self._record(branch)

    def _try_at_root(self, number: int) -> None:
        """If one call there does more than the tree has done, the tree starts afresh."""
        root, search = self._root, self._search
        trial = replace(root, split=None, cases=(), expanded=False)
        for _ in range(self._settings.root_rounds):
            halvings = self._grower.ask(trial, number, search)
            if halvings < 0.5 or search.incumbent.closes(trial.own) or search.budget.exhausted:
                break
        better = trial.own > self.floor + search.incumbent.slack
        if better or not root.cases or search.incumbent.closes(trial.own):
            self._root, self._open, self._dive, self._settled = trial, [], None, math.inf
            self._splits = self._dived = 0
            self._record(trial)

    def _checking_seconds(self) -> float:
        """How long `checked` will take."""
        budget, settings = self._search.budget, self._settings
        if self._checking_share is None:
            budget.reserve(0.0)
            early = settings.greatest_checking_share * self._elapsed < budget.time_left
            if early or self.finished or budget.exhausted:
                return settings.checking_share * self._elapsed
            began, self._tried = budget.elapsed, self.checked(prune=False)
            self._checking_share = (budget.elapsed - began) / self._elapsed
        return self._checking_share * self._elapsed

    def _record(self, branch: Branch, dive: bool = False) -> None:
        """Put the leaves below a branch where they belong. A dive goes on with the lowest."""
        if branch.cases:
            self._splits += 1
            # Of two equal halves, the upper one of a binary variable decides more.
            below, above = branch.cases
            for case in (below, above) if below.own < above.own else (above, below):
                self._record(case, dive and case.estimate is not None and self._dive is None)
            return
        search, depth, bound = self._search, branch.node.depth or 0, branch.bound
        self._rounder.look_at(branch, self.seconds)
        hopeless = bound == -math.inf and depth >= self._settings.deepest_without_bound
        if branch.expanded or hopeless or search.incumbent.closes(bound):
            self._settled = min(self._settled, bound)
        elif dive:
            self._dive = branch
        else:
            # Among boxes without a bound the deepest goes first, to learn soon if none will come.
            heapq.heappush(self._open, (bound, -depth, next(self._order), branch))
