"""Bisection of a box in few variables, with all the parts of one depth in each NumPy call."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polysdp.bounding import moves
from polysdp.bounding.interface import Bounded, Bounder, Node
from polysdp.bounding.intervals.centred import CentredForms
from polysdp.bounding.intervals.expansion import expanded_terms
from polysdp.bounding.intervals.propagation import TreePropagator
from polysdp.bounding.intervals.system import System
from polysdp.certificates.checker import Verdict
from polysdp.certificates.proof import Boxes, Move, Table
from polysdp.presolve.subproblem import Subproblem, restore
from polysdp.search.bounds import Bound, Report
from polysdp.search.state import Search
from polysdp_solvers.arrays import Floats, Integers, Mask

# The bits of a path from the first box.
_DEEPEST = 62


@dataclass(frozen=True)
class IntervalSettings:
    """The effort at a node."""

    # The boxes double with each variable, and intervals gain little until all are narrow.
    most_variables: int = 12
    most_terms: int = 10_000
    # Estimated seconds for a call, and for a term of one box, checking included.
    seconds: float = 0.25
    term_seconds: float = 4e-8
    # A part is not cut below this share of its distance from 0.
    narrowest: float = 1e-9


@dataclass(frozen=True, eq=False)
class Bisection(Bounder):
    """Parts are shrunk by propagation and discarded by centred forms."""

    for_whole = False
    for_nodes = True
    settings: IntervalSettings = IntervalSettings()
    forms: CentredForms | None = None
    propagator: TreePropagator | None = None

    def start(self, root: Subproblem, search: Search) -> Bounder | None:
        if not len(root.lower) or root.occurring.sum() > self.settings.most_variables:
            return None
        if sum(expanded_terms(p.monomials) for p in root.polynomials) > self.settings.most_terms:
            return None
        system = System(root)
        return replace(self, forms=CentredForms(system), propagator=TreePropagator(system, 0.2))

    def cost(self, node: Node, search: Search) -> float:
        return self.settings.seconds

    def bound(self, node: Node, search: Search) -> Bounded:
        assert self.forms is not None and self.propagator is not None
        system, box = self.forms.system, np.array([node.sub.lower, node.sub.upper])
        box = np.where(system.root.occurring, system.snap(box), 0.0)
        if not (np.abs(box) < 2.0**52).all():
            return Bounded(seconds=self.settings.seconds / 100)
        with search.budget.timed("solving"):
            parts = _Parts(box)
            seconds = self._bisect(parts, self.forms, self.propagator, search)
            tree = parts.tree()
        verdict = Verdict(system.rounded(float(tree.levels.min())), "rigorous")
        bound = Bound(verdict=verdict, report=Report(engines=("intervals",)))
        return Bounded(bound, leaf=(*node.moves, tree), seconds=seconds)

    def _bisect(
        self, parts: "_Parts", forms: CentredForms, propagator: TreePropagator, search: Search
    ) -> float:
        """Until no part is left. Gives the estimated seconds."""
        settings, system, incumbent, seconds = self.settings, forms.system, search.incumbent, 0.0
        each = settings.term_seconds * (forms.expansion.size + 4 * propagator.size)
        for depth in range(_DEEPEST + 1):
            level, seconds = system.level(incumbent), seconds + 1e-3 + each * len(parts.paths)
            parts.boxes, swept, changed = propagator.sweep(parts.boxes, level)
            parts.record(swept, changed)
            parts.keep((parts.boxes[0] <= parts.boxes[1]).all(axis=0))
            if not len(parts.paths):
                break
            if (point := forms.best_point(parts.boxes, level)) is not None:
                x = restore(system.root, point)
                incumbent.offer_point(x)
                search.local.polish(x[None])
                level = system.level(incumbent)
            bounds, reasons, signs, scores = forms.bound(parts.boxes, level)
            lower, upper = parts.boxes
            scores *= upper - lower > settings.narrowest * np.abs(lower)
            done = (bounds >= level) | ~scores.any(axis=0)
            due = seconds + 2 * each * np.count_nonzero(~done)
            done |= depth == _DEEPEST or due > settings.seconds or search.budget.exhausted
            parts.discard(done, bounds[done], reasons[done], signs[done])
            if done.all():
                break
            parts.split(scores[:, ~done].argmax(axis=0), depth, system)
        return seconds


class _Parts:
    """Boxes of shape (2, variables, boxes). A path has a bit for each split, 1 for above."""

    def __init__(self, box: Floats) -> None:
        self.boxes, self.paths = box[:, :, None], np.zeros(1, np.int64)
        self._pieces, self._paths = list[Boxes](), list[Integers]()

    def record(self, piece: Boxes, which: Integers | Mask) -> None:
        self._pieces.append(piece)
        self._paths.append(self.paths[which])

    def keep(self, which: Mask) -> None:
        self.boxes, self.paths = self.boxes[:, :, which], self.paths[which]

    def discard(self, which: Mask, levels: Floats, constraints: Integers, signs: Floats) -> None:
        table = Table(np.column_stack([np.arange(len(levels)), constraints]), signs)
        self.record(moves.batch(Move.DISCARD, levels, products=table), which)
        self.keep(~which)

    def split(self, variables: Integers, depth: int, system: System) -> None:
        every = np.arange(count := len(variables))
        points = self.boxes[:, variables, every].mean(axis=0)
        # An integer is cut between two values, which are then its new ends.
        points += system.discrete[variables] * (np.floor(points) + 0.5 - points)
        table = Table(np.column_stack([every, 2 * variables]), points)
        self.record(moves.batch(Move.SPLIT, np.full(count, math.inf), ends=table), every)
        self.boxes = np.concatenate([self.boxes, self.boxes], axis=2)
        self.boxes[1, variables, every] = self.boxes[0, variables, count + every] = points
        system.snap(self.boxes.transpose(0, 2, 1))
        self.paths = np.concatenate([self.paths, self.paths + (1 << (_DEEPEST - 1 - depth))])

    def tree(self) -> Boxes:
        """By path, and in time for one path, the moves are in preorder."""
        order = np.argsort(np.concatenate(self._paths), kind="stable")
        return moves.reordered(moves.joined(self._pieces), order)
