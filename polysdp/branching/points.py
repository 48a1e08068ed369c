"""Feasible points from the solutions of a tree's relaxations."""

from dataclasses import dataclass

import numpy as np

from polysdp.branching.nodes import Branch
from polysdp.local_search.continuous.general import standings
from polysdp.local_search.discrete.outer import OuterApproximation
from polysdp.local_search.discrete.sequential import SequentialLinear, SequentialSettings
from polysdp.local_search.landscape import Landscape
from polysdp.presolve.compiled import compile_subproblem
from polysdp.presolve.propagation import Domains
from polysdp.presolve.subproblem import Subproblem, restore, transform
from polysdp.search.state import Search
from polysdp_solvers.arrays import Floats


@dataclass(frozen=True)
class RoundingSettings:
    """When a node's solution is worth a look, or a local search."""

    # Within this of whole numbers it is rounded, and if it is as nearly feasible, polished.
    near: float = 1e-5
    # Searches get this share of the tree's estimated time, and the greater one until they succeed.
    share: float = 0.1
    share_without_point: float = 0.5
    # Better minima tend to lie near good ones, so this share goes to searches near the best point.
    shaking_share: float = 0.1
    # A tree that is not done by then may never be, and its point matters more.
    late_seconds: float = 2.0
    late_shaking_share: float = 0.5
    # Outer approximation waits for a tree that is not soon done, and then may fail for this share.
    outer_after_seconds: float = 0.4
    outer_share: float = 0.15
    # Estimated seconds of a polish, and of a search that is not by linear programs.
    polish_seconds: float = 0.01
    search_seconds: float = 0.1
    # From a single start, linear programs are quicker even with few variables.
    least_variables: int = 6


class Rounder:
    """Offers solutions that are whole and feasible, and searches locally from some others."""

    def __init__(
        self, root: Subproblem, search: Search, settings: RoundingSettings | None = None
    ) -> None:
        self._root, self._search, self._settings = root, search, settings or RoundingSettings()
        self._discrete = Domains(root.model).discrete
        self._space = compile_subproblem(root)
        self._landscape = Landscape(self._space.problem, search.rng, lambda: search.budget.deadline)
        self._descent: SequentialLinear | None = None
        self._spent = self._shaken = self._polishing = self._approximated = 0.0
        self._outer: OuterApproximation | None = None

    def look_at(self, branch: Branch, seconds: float) -> None:
        """`seconds` is the tree's estimated work so far."""
        search, settings, box = self._search, self._settings, branch.node.sub
        incumbent = search.incumbent
        if branch.estimate is None or incumbent.closes(branch.bound) or search.budget.exhausted:
            return
        z = branch.estimate.point.clip(box.lower, box.upper)
        if seconds >= settings.outer_after_seconds and search.options.local_search is None:
            self._approximate(z, seconds)
        rounded = np.round(z[self._discrete])
        allowed = seconds * (settings.share if incumbent.best else settings.share_without_point)
        if whole := bool((np.abs(z[self._discrete] - rounded) < settings.near).all()):
            z[self._discrete] = rounded
            seen = incumbent.yardstick.judge.assess(x := restore(self._root, z))
            gains = seen.value < incumbent.value - incumbent.slack / 4
            if gains and seen.violation < settings.near:
                taken = seen.feasible and incumbent.offer_point(x)
                if self._polishing <= allowed:
                    self._polishing += settings.polish_seconds * (not search.local.polish(x[None]))
                if taken:
                    return
        # Where some solutions are whole, the others are seldom worth a search.
        if self._spent <= allowed * (1 if whole else 0.2):
            self._spent += self._search_from(z)
        late = max(seconds - settings.late_seconds, 0.0)
        allowed = settings.shaking_share * seconds + settings.late_shaking_share * late
        while incumbent.point is not None and self._shaken < allowed and not search.finished:
            best = transform(self._root, incumbent.point)
            self._shaken += self._search_from(self._near(best, z)) or settings.polish_seconds

    def _approximate(self, z: Floats, seconds: float) -> None:
        """A round of outer approximation, if it is due. One that improves the point is free."""
        search, space, settings = self._search, self._space, self._settings
        incumbent = search.incumbent
        outer = self._outer = self._outer or OuterApproximation(self._landscape)
        share = settings.outer_share if incumbent.best else settings.share_without_point
        if not outer.suits or self._approximated > seconds * share / 2**outer.restarts:
            return
        began, before = outer.seconds, incumbent.value - incumbent.slack
        best = None if incumbent.point is None else space.inward(incumbent.point)
        with search.budget.timed("local search"):
            found = outer.advance(z[space.variables], best)
        search.local.polish(space.outward(found))
        self._approximated += 0.0 if incumbent.value < before else outer.seconds - began

    def _near(self, best: Floats, other: Floats) -> Floats:
        """The best point with a few variables drawn anew, or with some taken from another point."""
        root, rng = self._root, self._search.rng
        drawn = root.lower + rng.random(len(best)) * (root.upper - root.lower)
        if rng.random() < 0.5:
            return np.where(rng.random(len(best)) < 0.5, other, best)
        chosen = (rng.random(len(best)) < rng.uniform(0.05, 0.4)) & np.isfinite(drawn)
        return np.where(chosen, drawn, best)

    def _search_from(self, z: Floats) -> float:
        """Gives the estimated seconds that were spent in vain."""
        incumbent = self._search.incumbent
        before, seconds = incumbent.value - incumbent.slack, self._descend(z)
        return seconds if incumbent.value >= before else 0.0

    def _descend(self, z: Floats) -> float:
        search, landscape, space = self._search, self._landscape, self._space
        descent = self._descent = self._descent or SequentialLinear(
            landscape, SequentialSettings(self._settings.least_variables)
        )
        if not descent.suits or search.options.local_search is not None or landscape.discrete.all():
            search.local.refine(restore(self._root, z)[None])
            return self._settings.search_seconds
        began, start = descent.seconds, landscape.round(z[space.variables])
        with search.budget.timed("local search"):
            ends = (
                np.where(landscape.discrete, start, end)
                for end in (landscape.lower, landscape.upper)
            )
            found = descent.descend(start[None], *ends)
            values, violations = standings(landscape, found)
        value, incumbent = space.offset + space.scale * values[0], search.incumbent
        if not violations[0] and value < incumbent.value - incumbent.slack:
            incumbent.offer_point((x := space.outward(found))[0])
            search.local.polish(x)
            descent.seconds += self._settings.polish_seconds
        return descent.seconds - began
