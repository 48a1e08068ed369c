"""Strategies that solve one relaxation after another, each priced before it is built."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import ClassVar

import numpy as np

from polysdp.bounding.choice import suits_a_tree
from polysdp.bounding.interface import Bounder
from polysdp.bounding.moment.attempt import solve_prepared
from polysdp.bounding.moment.cost import cost_of, least_cost
from polysdp.bounding.moment.first import FirstRelaxation
from polysdp.bounding.moment.preparation import Plan, Prepared, prepare
from polysdp.bounding.moment.sequence import cheapest_first
from polysdp.bounding.moment.settings import ATTEMPT, COSTS
from polysdp.presolve.compiled import compile_subproblem
from polysdp.presolve.coordinates import other_coordinates
from polysdp.presolve.elimination import eliminate, put_in_definitions
from polysdp.presolve.enclosing import enclose
from polysdp.presolve.normalization import normalize
from polysdp.presolve.pipeline import presolve
from polysdp.presolve.shapes import degree_of, variables_of
from polysdp.presolve.strengthening import strengthen
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.bounds import Report
from polysdp.search.state import Search
from polysdp.solving.strategies import Strategy
from polysdp_relaxations.bases.cliques import least_order
from polysdp_solvers.errors import TooLargeError


@dataclass(eq=False)
class _Ladder(Strategy):
    # A relaxation that does not halve the gap makes the later ones look this much dearer.
    markup_after_failure: ClassVar[float] = 2.0

    # A tree grows exponentially with the continuous variables, and a sparse relaxation does not.
    # So one that fits in the time looks cheaper by their number over this, up to a limit.
    variables_per_discount: ClassVar[int] = 6
    greatest_discount: ClassVar[float] = 1.0

    # With more variables than these a tree may go first, for a round or, across a wide gap, two.
    few_variables: ClassVar[int] = 3
    waits: ClassVar[tuple[float, float]] = 0.3, 0.6
    wide_gap: ClassVar[float] = 0.05

    _plans: Iterator[tuple[Subproblem, Plan]] | None = None
    _next: tuple[Subproblem, Plan] | None = None
    _prepared: Prepared | None = None
    _cost: float = math.inf
    _markup: float = 1.0

    @classmethod
    def accepts(cls, search: Search, bounders: list[Bounder]) -> bool:
        return not (search.options.fixes_relaxation or any(b.exclusive for b in bounders))

    def relaxations(self, reduced: Subproblem) -> Iterator[tuple[Subproblem, Plan]]:
        """What to solve, in order."""
        raise NotImplementedError

    def price(self, allowance: float) -> float:
        search = self.search
        if allowance < self._wait and self._plans is None:
            return self._wait
        with search.budget.timed("building"):
            if self._plans is None:
                reduced = search.root.below(search.incumbent.value)
                # Every relaxation of a linear problem is the linear program.
                trivial = reduced.empty or max(map(degree_of, reduced.polynomials)) < 2
                self._plans = iter(()) if trivial else self.relaxations(reduced)
            if self._next is None:
                self._next = next(self._plans, None)
                self._cost = least_cost(*self._next, search.budget.time_left) if self._next else 0
            if self._next is None or (not self._prepared and self._cost > search.budget.time_left):
                return math.inf
            if self._prepared is None and self._price() <= allowance:
                try:
                    self._prepared = prepare(*self._next, search.incumbent.point)
                except TooLargeError:
                    return math.inf
                self._cost = cost_of(self._prepared)
        return self._price()

    @cached_property
    def _wait(self) -> float:
        """The allowance that is waited for, where quick nodes are likely to be done sooner."""
        few = self.search.root.reduced.occurring.sum() <= self.few_variables
        suits = not few and suits_a_tree(self.search, self.bounders)
        return self.waits[self._is_far] if suits else 0.0

    @property
    def _is_far(self) -> bool:
        incumbent = self.search.incumbent
        return incumbent.gap(incumbent.bound.value) > self.wide_gap

    def _price(self) -> float:
        assert self._next is not None
        search, continuous = self.search, self._next[0].occurring.copy()
        continuous[list(search.model.integers)] = False
        fits = self._cost < min(search.budget.time_left, COSTS.most_discounted)
        fits = fits and not (self._wait and self._is_far)
        discount = continuous.sum() / self.variables_per_discount if fits else 1
        return self._cost * self._markup / float(np.clip(discount, 1, self.greatest_discount))

    def advance(self) -> None:
        incumbent, prepared = self.search.incumbent, self._prepared
        assert prepared is not None
        before, self._next, self._prepared = incumbent.value - incumbent.bound.value, None, None
        incumbent.offer(solve_prepared(prepared, self.search))
        self.search.report("relaxation")
        if not incumbent.value - incumbent.bound.value < before / 2:
            self._markup *= self.markup_after_failure


class Definitions(_Ladder):
    """The least order, once the variables that equalities define are put in."""

    # The degree rises, so the relaxation is small only with very few variables.
    most_left = 5
    highest_degree = 12
    # It is too quick to wait for a tree.
    waits = 0.0, 0.0

    def relaxations(self, reduced: Subproblem) -> Iterator[tuple[Subproblem, Plan]]:
        if (sub := put_in_definitions(reduced, self.most_left, self.highest_degree)) is not None:
            incumbent = self.search.incumbent
            yield presolve(sub, incumbent.value, incumbent.point), Plan()


class HigherOrders(_Ladder):
    """Less sparsity, then one order after another."""

    # Beyond this, moments differ too much in size for double precision.
    highest_order = 9
    # Only these relaxations are stronger than the first, so only these get the discount.
    greatest_discount = 16.0
    # With a cloned block this large, order 3 is out of reach and so is enumerating the clones.
    large_cloning = 150
    parting_seconds = 3.0

    def relaxations(self, reduced: Subproblem) -> Iterator[tuple[Subproblem, Plan]]:
        incumbent, given = self.search.incumbent, self.search.options.sparsity
        first = next(iter(incumbent.relaxations), Report())
        scaled = normalize(reduced, incumbent.point)
        least = begun = _least_order(scaled)
        if first.sparsity == "cloning" and self._is_last_word(first):
            return
        if given == "auto":
            sub = FirstRelaxation().subproblem(self.search)
            begun = least if sub.trivial else _least_order(sub)
            yield from ((sub, plan) for plan in islice(cheapest_first(sub, Plan()), 1, None))
            if first.sparsity in ("term", "both", "cloning"):
                yield strengthen(scaled), Plan(least, "correlative")
            elif begun < least:
                # The first leaves constraints of high degree out.
                yield strengthen(scaled, whole_box=True), Plan(None, "mixed")
        lowest = min(first.order or begun, least) + 1
        for order in range(lowest, max(self.highest_order, least + 1) + 1):
            # The best point may have moved since the last one.
            scaled = normalize(eliminate(reduced, thorough=True), incumbent.point)
            if scaled.trivial:
                return
            sub = strengthen(enclose(scaled), whole_box=True)
            # Without a constraint, every order gives the same sums of squares.
            if order >= _least_order(sub) and any(len(p.coefficients) for p in sub.polynomials[1:]):
                plans = cheapest_first(sub, Plan(order, given.replace("cloning", "auto")))
                yield from ((sub, plan) for plan in plans)

    def _is_last_word(self, cloning: Report) -> bool:
        """Whether it came close and is too large to improve on. If so, the solve ends soon."""
        search = self.search
        close = search.incumbent.gap(search.incumbent.bound.value) <= ATTEMPT.fair_gap
        if not (close and max(cloning.block_sizes) > self.large_cloning):
            return False
        if search.options.time_limit is None:
            search.budget.limit(self.parting_seconds)
        return True


class PositiveMultipliers(_Ladder):
    """Powers of 1 + |x|^2, which can make a sum of squares where no box helps."""

    # The known polynomials that are nonnegative but no sums of squares need one or two.
    highest_power = 3

    def relaxations(self, reduced: Subproblem) -> Iterator[tuple[Subproblem, Plan]]:
        sub = strengthen(normalize(reduced, self.search.incumbent.point))
        if np.isinf(sub.upper - sub.lower)[variables_of(sub.model.objective)].any():
            yield from ((sub, Plan(power=power + 1)) for power in range(self.highest_power))


class OtherCoordinates(_Ladder):
    """The least order again, about other centres and at other scales. All are equally strong."""

    markup_after_failure = 1.0

    def relaxations(self, reduced: Subproblem) -> Iterator[tuple[Subproblem, Plan]]:
        if (point := self.search.incumbent.point) is not None:
            yield from ((strengthen(sub), Plan()) for sub in other_coordinates(reduced, point))


def _least_order(sub: Subproblem) -> int:
    return least_order(compile_subproblem(sub).problem)
