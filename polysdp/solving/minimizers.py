"""Completing the list of minimizers, once the minimum is proved."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from polysdp.bounding.interface import Bounder, Node
from polysdp.bounding.moment.cost import least_cost
from polysdp.bounding.moment.first import FirstRelaxation
from polysdp.bounding.moment.preparation import Plan
from polysdp.presolve.shapes import degree_of
from polysdp.search.state import Search
from polysdp.solving.strategies import Strategy


@dataclass(eq=False)
class AllMinimizers(Strategy):
    """It has no step before the end, and then only cheap ones."""

    # With more variables, neither moments nor restarts list the minimizers in a moment.
    most_variables: ClassVar[int] = 12
    # Estimated and real seconds for a relaxation that the bound did not need.
    cheap: ClassVar[float] = 0.1
    seconds: ClassVar[float] = 1.0
    rounds: ClassVar[int] = 4
    starts: ClassVar[int] = 24

    @classmethod
    def accepts(cls, search: Search, bounders: list[Bounder]) -> bool:
        return len(search.model.names) <= cls.most_variables

    def price(self, allowance: float) -> float:
        return math.inf

    def close(self) -> None:
        search, incumbent = self.search, self.search.incumbent
        proved = incumbent.best and incumbent.settled and not incumbent.escape
        if not proved or search.budget.exhausted:
            return
        model, solved = search.model, incumbent.relaxations or incumbent.bound.report.nodes
        curved = any(degree_of(p) > 1 for p in (*model.equalities, *model.inequalities))
        if not solved and (curved or model.integers or degree_of(model.objective) > 2):
            self._extract()
        if search.options.local_search is None:
            self._recombine()

    def _extract(self) -> None:
        search, first = self.search, FirstRelaxation()
        wanted = first in self.bounders
        if wanted and least_cost(first.subproblem(search), Plan(), self.cheap) <= self.cheap:
            with search.budget.at_most(self.seconds):
                search.incumbent.offer(first.bound(Node(search.root.boxed), search).bound)

    def _recombine(self) -> None:
        """Many minimizers often share their coordinates, so start from mixtures of the known."""
        search, incumbent = self.search, self.search.incumbent
        for _ in range(self.rounds):
            points = incumbent.points
            if not 2 < len(points) < self.starts or search.budget.exhausted:
                return
            parents = search.rng.integers(len(points), size=(4 * self.starts, points.shape[1]))
            mixed = np.unique(np.take_along_axis(points, parents, axis=0), axis=0)
            same, mixed = incumbent.yardstick.is_same, search.rng.permutation(mixed)
            new = mixed[[not any(same(known, x) for known in points) for x in mixed]]
            found = [incumbent.offer_point(x) for x in new]
            if not (search.local.refine(new[: self.starts]) or any(found)):
                return
