"""Local search in presolved coordinates, where it is better scaled, for the incumbent."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from polysdp.local_search.searcher import Candidate, Searcher
from polysdp.presolve.compiled import Compiled
from polysdp.presolve.subproblem import restore_exactly
from polysdp.search.budget import Budget
from polysdp.search.incumbent import Incumbent
from polysdp_solvers.arrays import Floats


class LocalSearch:
    """Takes and gives points of the original problem. `improve`, the user's search, replaces ours.

    Each search says whether the incumbent's points changed. `minimizers` are the last few local
    ones that were seen.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        budget: Budget,
        rng: np.random.Generator,
        improve: Callable[[Floats], Any] | None = None,
    ) -> None:
        self._incumbent, self._budget, self._rng, self._improve = incumbent, budget, rng, improve
        self._yardstick = incumbent.yardstick
        self._original = self._searcher = self._searcher_of(self._yardstick.problem)
        self.minimizers = np.zeros((0, len(incumbent.model.names)))

    def search_in(self, space: Compiled) -> None:
        """Use these coordinates from now on, unless they would hide that a variable is integral."""
        if space.sub.empty:
            return
        self._incumbent.rescale(space.sizes())
        if {*self._incumbent.model.integers} <= {*space.sub.model.integers}:
            self._searcher = self._searcher_of(space.problem)
            self._yardstick.measure_in(space)

    def explore(self, effort: float = 1) -> bool:
        """Search from new starts."""
        if self._improve is not None:
            shape = math.ceil(4 * effort), self.minimizers.shape[1]
            return self.refine(self._rng.normal(size=shape))
        with self._budget.timed("local search"):
            return self._take(self._searcher.explore(effort))

    def refine(self, starts: Floats) -> bool:
        """Search from each row."""
        starts = starts[np.isfinite(starts).all(axis=1)]
        with self._budget.timed("local search"):
            if self._improve is None:
                return self._take(self._searcher.refine(self._yardstick.inward(starts)))
            from polysdp.modelling.points import to_point

            names, label = self._incumbent.model.names, "The point from local_search"
            ends = [end for start in starts if (end := self._improve(start.copy())) is not None]
            return self.polish(np.array([to_point(names, end, label) for end in ends]))

    def polish(self, points: Floats) -> bool:
        """Take rows that are already near minimizers to full precision."""
        with self._budget.timed("local search"):
            return self._take([self._searcher.polish(self._yardstick.inward(x)) for x in points])

    def _searcher_of(self, problem: Any) -> Searcher:
        return Searcher(problem, self._rng, lambda: self._budget.deadline)

    def _take(self, candidates: list[Candidate]) -> bool:
        incumbent, space, changed = self._incumbent, self._yardstick.space, False
        least = min((found.value for found in candidates if found.feasible), default=0.0)
        for found in candidates:
            if not np.isfinite(found.x).all():
                continue
            x = found.x if space is None else restore_exactly(space.sub, space.widened(found.x))
            if found.feasible:
                self.minimizers = np.vstack([self.minimizers[-64:], x])
            # Far from the origin, rounding can hide a violation that these coordinates show.
            beaten = not found.feasible or found.value > least + 1e-6 * (1 + abs(least))
            if beaten and incumbent.best:
                continue
            if space is not None and found.feasible and not self._original.assess(x).feasible:
                x = x if self._yardstick.assess(x) else self._original.polish(x).x
            changed |= incumbent.offer_point(x)
        return changed
