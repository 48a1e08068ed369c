"""The work on one node of a tree: bounding it, bounding it better, and splitting it."""

import math
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from polysdp.bounding.choice import Chooser
from polysdp.bounding.interface import Bounded, Estimate, Node
from polysdp.branching.splitting import Candidate, Splitter, worth
from polysdp.search.state import Search


@dataclass(eq=False)
class Branch:
    """A node as far as it is shrunk, and the best answer, which `bounder` gave for it as `asked`.

    `tried` numbers the bounders that were called. `floor` is the best bound of its ancestors, and
    `plain` what the first bounder alone showed.
    """

    node: Node
    asked: Node
    floor: float = -math.inf
    plain: float = -math.inf
    bounded: Bounded = field(default_factory=Bounded)
    bounder: int = 0
    estimate: Estimate | None = None
    tried: tuple[int, ...] = ()
    expanded: bool = False
    split: Candidate | None = None
    cases: tuple["Branch", ...] = ()

    @property
    def own(self) -> float:
        """What the node's own proof is expected to show."""
        return min(self.bounded.bound.value, self.node.cutoff)

    @property
    def bound(self) -> float:
        """That, or what its ancestors show."""
        return max(self.own, self.floor)


@dataclass(eq=False)
class Grower:
    """All that a tree has learned about its bounders and its splits. It can travel to a worker."""

    chooser: Chooser
    splitter: Splitter
    lessons: list[tuple[Any, ...]] | None = None

    def fork(self) -> "Grower":
        """A copy that keeps its `lessons`, for this one to `note` too."""
        same = {id(bounder): bounder for bounder in self.chooser.bounders}
        return Grower(*deepcopy((self.chooser, self.splitter), same), lessons=[])

    def note(self, method: str, *arguments: Any) -> None:
        """Tell the chooser or the splitter of a call or a split."""
        getattr(self.splitter if method == "note_gains" else self.chooser, method)(*arguments)
        if self.lessons is not None:
            self.lessons.append((method, *arguments))

    def bound(self, node: Node, floor: float, search: Search) -> Branch:
        """A new node, with the first bounder's answer."""
        self.ask(branch := Branch(node, node, floor), 0, search)
        return branch

    def ask(self, branch: Branch, number: int, search: Search) -> float:
        """Call a bounder, and keep what is better. Gives the halvings by which the box shrank."""
        bounder, node, before = self.chooser.bounders[number], branch.node, branch.own
        answer = bounder.bound(node, search)
        branch.node, branch.tried = answer.shrunk or node, (*branch.tried, number)
        if answer.memory is not None:
            memory = {**branch.node.memory, type(bounder): answer.memory}
            branch.node = replace(branch.node, memory=memory)
        if not number or answer.bound.value >= branch.bounded.bound.value:
            branch.bounded = replace(answer, shrunk=None)
            branch.bounder, branch.asked = number, node
            branch.estimate = answer.estimate or branch.estimate
        if not number or answer.shrunk is not None:
            branch.plain = max(branch.plain, answer.bound.value)
        seconds = answer.seconds or self.chooser.cost(number, node, search)
        halvings = _halvings(node, branch.node) if number else 0.0
        self.note("note_call", number, seconds, _share_left(before, branch.own, search), halvings)
        return halvings

    def expand(self, branch: Branch, search: Search) -> None:
        """Close the node with a dearer bounder, or give it two cases if it can be split."""
        chooser, closes, branch.expanded = self.chooser, search.incumbent.closes, True
        for last_resort in (False, True):
            for number in range(1, len(chooser.bounders)):
                if closes(branch.bound) or search.budget.exhausted:
                    return
                pays = last_resort or chooser.pays(number, branch.own == -math.inf)
                wanted = pays and number not in branch.tried
                if wanted and chooser.cost(number, branch.node, search) <= search.budget.time_left:
                    self.ask(branch, number, search)
            if closes(branch.bound):
                return
            given = [Candidate(*branch.bounded.split)] if branch.bounded.split else []
            if splits := given or self.splitter.candidates(branch.node.sub, branch.estimate):
                self._split(branch, splits, search)
                return

    def _split(self, branch: Branch, splits: list[Candidate], search: Search) -> None:
        """Take the best of them. Only nodes that are quick to bound allow more than one trial."""
        best, base = -1.0, branch.plain
        gap = min(search.incumbent.value - base, 10 * (search.incumbent.unit + abs(base)))
        for split in splits:
            halves = _halves(branch.node, split)
            cases = tuple(self.bound(half, branch.bound, search) for half in halves)
            gains = [min(max(case.own - base, 0.0), gap) for case in cases]
            value = worth(gains, gap) if (measured := math.isfinite(base) and gap > 0) else 0.0
            if measured:
                self.note("note_gains", split, gains, gap)
            closed = any(search.incumbent.closes(case.own) for case in cases)
            if value > best:
                best, branch.split, branch.cases = value, split, cases
            tries_more = measured and not self.chooser.bounders[0].least_seconds
            if not tries_more or search.budget.exhausted or (closed and value == best):
                break
        self.note("note_split", [_share_left(base, case.own, search) for case in branch.cases])
        # Its cases have what they inherit, and only the root is ever bounded again.
        if branch.node.depth:
            branch.node, branch.estimate = replace(branch.node, memory={}), None
        branch.asked = replace(branch.asked, memory={})


def _halves(node: Node, split: Candidate) -> list[Node]:
    sub, variable, below, above = node.sub, split.variable, split.point, split.point
    if variable in sub.model.integers:
        below, above = math.floor(below), math.floor(below) + 1
    lower, upper = sub.lower.copy(), sub.upper.copy()
    lower[variable], upper[variable] = above, below
    halves = replace(sub, upper=upper), replace(sub, lower=lower)
    return [replace(node, sub=half, depth=(node.depth or 0) + 1, moves=()) for half in halves]


def _share_left(before: float, after: float, search: Search) -> float:
    """Of the gap. Without a point, the size of the bound stands in for that."""
    incumbent = search.incumbent
    if incumbent.closes(after) or after > before == -math.inf:
        return 0.0
    if not after > before:
        return 1.0
    gap = incumbent.value - before if incumbent.best else incumbent.unit + abs(before)
    return max(1 - (after - before) / gap, 0.0)


def _halvings(before: Node, after: Node) -> float:
    """The root of the sum of squares: a split goes where it counts, and most shrinking does not."""
    old, new = (node.sub.upper - node.sub.lower for node in (before, after))
    bits = np.log2(old[new < old] / np.maximum(new[new < old], 0)).clip(0, 2)
    return float(np.linalg.norm(bits))
