"""What a strategy is, and those that need no ladder of relaxations."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from polysdp.bounding.choice import by_cost, suits_a_tree
from polysdp.bounding.interface import Bounder, Node
from polysdp.bounding.termwise import termwise_bound
from polysdp.branching.tree import Tree
from polysdp.presolve.centring import centre_far_box
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.pipeline import cutoff_for
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.state import Search
from polysdp.unbounded.escape import find_escape


@dataclass(eq=False)
class Strategy:
    """A way to get on with a solve, in steps. What it finds goes to the incumbent."""

    search: Search
    bounders: list[Bounder]

    @classmethod
    def accepts(cls, search: Search, bounders: list[Bounder]) -> bool:
        """Whether it suits the problem and the options."""
        return True

    def price(self, allowance: float) -> float:
        """The estimated seconds of the next step, or infinity if there is none.

        A rough price will do for a step beyond the `allowance`. A price of 0 marks a step that
        every solve takes, and which the default time limit does not cover.
        """
        raise NotImplementedError

    def advance(self) -> None:
        """Take the step that was priced last."""
        raise NotImplementedError

    def close(self) -> None:
        """Hand over what is still held back, however the solve ended."""


@dataclass(eq=False)
class FirstBounds(Strategy):
    """Each bounder on the whole problem, cheapest first.

    Where a tree of quick nodes may well be faster, a dear one lets that run for about as long.
    """

    # Estimated seconds that are not worth a detour, and the least and most that a detour gets.
    prompt: ClassVar[float] = 0.08
    shortest_wait: ClassVar[float] = 0.3
    longest_wait: ClassVar[float] = 30.0

    waiting: list[Bounder] | None = None
    cost: float | None = None

    def price(self, allowance: float) -> float:
        search, node = self.search, Node(self.search.root.boxed)
        if self.waiting is None:
            self.waiting = by_cost(self.bounders, node, search)
        if not self.waiting:
            return math.inf
        if self.cost is None:
            with search.budget.timed("building"):
                may_branch = suits_a_tree(search, self.bounders)
                self.cost = self.waiting[0].careful_cost(node, search) if may_branch else 0.0
        if self.cost <= self.prompt:
            return 0.0
        if self.cost >= (search.budget.time_left if search.options.time_limit else math.inf):
            return math.inf
        return max(Branching.share * min(self.cost, self.longest_wait), self.shortest_wait)

    def advance(self) -> None:
        assert self.waiting
        search, self.cost = self.search, None
        search.budget.lift()
        search.incumbent.offer(self.waiting.pop(0).bound(Node(search.root.boxed), search).bound)
        if not search.finished and not search.options.fixes_relaxation:
            search.report("relaxation")

    def close(self) -> None:
        search, incumbent = self.search, self.search.incumbent
        # One that was not needed to close the gap may yet do so on the whole feasible set.
        while self.waiting and incumbent.bound.verdict.region is not None:
            if search.budget.exhausted or incumbent.escape is not None:
                break
            with search.budget.at_most(self.longest_wait):
                incumbent.offer(self.waiting.pop(0).bound(Node(search.root.boxed), search).bound)
        if incumbent.bound.value == -math.inf and incumbent.escape is None:
            sub = narrow(search.root.boxed, cutoff_for(incumbent.value))
            incumbent.offer(termwise_bound(sub, search))


@dataclass(eq=False)
class Escape(Strategy):
    """While there is no bound: a curve along which the objective falls for ever."""

    tried: bool = False

    @classmethod
    def accepts(cls, search: Search, bounders: list[Bounder]) -> bool:
        return not any(bounder.exclusive for bounder in bounders)

    def price(self, allowance: float) -> float:
        if self.tried or self.search.incumbent.bound.value > -math.inf:
            return math.inf
        box = self.search.root.reduced
        return 0.0 if np.isinf(box.upper - box.lower)[box.occurring].any() else math.inf

    def advance(self) -> None:
        search, self.tried = self.search, True
        points, deadline = list(search.incumbent.points), search.budget.deadline
        search.incumbent.escape = find_escape(search.model, points, search.rng, deadline)

    def close(self) -> None:
        # A numerical bound says nothing about what lies outside its region.
        numerical = self.search.incumbent.bound.verdict.rigor == "numerical"
        if numerical and not self.tried and not self.search.budget.exhausted:
            self.advance()


@dataclass(eq=False)
class Branching(Strategy):
    """One tree. Its work is priced at a share of its estimate, so it gets more than a ladder."""

    share: ClassVar[float] = 0.3
    # Estimated seconds between two reports.
    step: ClassVar[float] = 0.05

    root: Subproblem | None = None
    tree: Tree | None = None
    node_cost: float = math.inf
    last_step: float = 0.0

    @classmethod
    def accepts(cls, search: Search, bounders: list[Bounder]) -> bool:
        return any(bounder.for_nodes for bounder in bounders)

    def price(self, allowance: float) -> float:
        search = self.search
        if self.root is None:
            with search.budget.timed("building"):
                self.root = root = self._start()
                started = (b.start(root, search) for b in self.bounders if b.for_nodes)
                self.bounders = [bounder for bounder in started if bounder is not None]
                if self.bounders:
                    self.node_cost = self.bounders[0].cost(Node(root, depth=0), search)
        # A tree needs its root and one split, unless the root is all that will be solved.
        fits = self.tree or self._special or 3 * self.node_cost <= search.budget.time_left
        return self.share * max(2 * self.node_cost, self.step, self.last_step) if fits else math.inf

    def advance(self) -> None:
        if self.tree is None:
            assert self.root is not None
            self.tree = Tree(self.root, self.bounders, self.search)
        else:
            before = self.tree.seconds
            self.tree.grow(self.step)
            # With cuts and trial splits, one step can be many times what its nodes were priced at.
            self.last_step = self.tree.seconds - before
        if self.tree.finished:
            self.close()
            self.search.budget.reserve(0.0)

    def close(self) -> None:
        tree, self.tree, self.node_cost = self.tree, None, math.inf
        incumbent = self.search.incumbent
        if tree is not None and not incumbent.settled and tree.floor > incumbent.bound.value:
            incumbent.offer(tree.checked())

    @property
    def _special(self) -> Bounder | None:
        return next((bounder for bounder in self.bounders if bounder.exclusive), None)

    def _start(self) -> Subproblem:
        """Only a box far from the origin is moved, as each node has coordinates of its own."""
        search = self.search
        if self._special:
            return self._special.tree_root(search)
        return centre_far_box(search.root.below(search.incumbent.value))
