"""The sparse quadratic bounder."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from polysdp.bounding.interface import Bounded, Bounder, Node
from polysdp.bounding.quadratic.lagrangian import Lagrangians
from polysdp.bounding.quadratic.multipliers import candidates, definitions, on_manifold
from polysdp.bounding.quadratic.rewriting import moved, rewritten
from polysdp.bounding.quadratic.settings import QuadraticSettings
from polysdp.bounding.quadratic.staircase import Staircase, roundings
from polysdp.certificates.proof import Convexity, Proof
from polysdp.local_search.manifold.detection import find_manifold
from polysdp.local_search.shifts import Shifted, can_factor, least_shift
from polysdp.modelling.floating import to_arrays
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.bounds import Bound, Report
from polysdp.search.state import Search
from polysdp_relaxations.polynomials import ArrayProblem
from polysdp_solvers.arrays import Floats

NAME = "sparse Cholesky"


@dataclass(eq=False)
class SparseQuadratic(Bounder):
    """Shows that the Lagrangian at the best point is convex, or how far from it.

    Constraints of higher degree and integrality are left out, which only weakens the bound.
    """

    settings: QuadraticSettings = field(default_factory=QuadraticSettings)
    _tried_at: float = field(init=False, default=math.inf)

    def accepts(self, search: Search) -> bool:
        problem = search.incumbent.yardstick.problem
        large = problem.variable_count >= self.settings.least_variables
        return large and search.options.leaves_method_open and problem.objective.degree <= 2

    def precedes_presolve(self, search: Search) -> bool:
        problem = search.incumbent.yardstick.problem
        manifold = None if problem.integers else find_manifold(problem)
        return manifold is not None and bool(manifold.families or not problem.inequalities)

    def cost(self, node: Node, search: Search) -> float:
        return self.settings.nominal_seconds

    def bound(self, node: Node, search: Search) -> Bounded:
        incumbent, budget = search.incumbent, search.budget
        if not incumbent.value < self._tried_at - incumbent.slack or node.sub.empty:
            return Bounded()
        attempt = _Attempt(search, node.sub, incumbent.yardstick.problem, self.settings)
        with budget.timed("solving"):
            if attempt.is_affordable(budget.time_left) and not attempt.certify():
                other = attempt.rewritten()
                if other is attempt or not (attempt := other).certify():
                    seconds = self.settings.time_share * budget.time_left
                    with budget.at_most(min(seconds, self.settings.most_seconds)):
                        attempt.climb()
        self._tried_at = incumbent.value
        return Bounded(attempt.best)


class _Attempt:
    """`sub` is in the variables of the problem as written, and `problem` is `sub` in floats."""

    def __init__(
        self, search: Search, sub: Subproblem, problem: ArrayProblem, settings: QuadraticSettings
    ) -> None:
        self._sub, self._search, self._settings = sub, search, settings
        self._lagrangians = Lagrangians(problem, sub.upper - sub.lower, settings)
        self._manifold = find_manifold(problem)
        self.best = Bound()

    def rewritten(self) -> "_Attempt":
        """An attempt on a form of the problem that suits it better, if there is one."""
        search, settings, problem = self._search, self._settings, self._lagrangians.problem
        sub = rewritten(search.model, self._sub, problem, self._manifold, settings)
        if sub is self._sub:
            return self
        other = _Attempt(search, sub, to_arrays(sub.model), settings)
        other.best = self.best
        return other

    def is_affordable(self, seconds: float) -> bool:
        """Whether there is time for a factorization, which cannot be interrupted."""
        lagrangians = self._lagrangians
        return can_factor(lagrangians.hessian(np.full(len(lagrangians.degrees), np.pi)), seconds)

    def certify(self) -> bool:
        """Try to prove the best point optimal, and say whether that worked."""
        lagrangians, incumbent = self._lagrangians, self._search.incumbent
        x = moved(self._sub, incumbent.points[0])
        for multipliers in candidates(lagrangians, self._manifold, x):
            for shift, penalty in self._additions(x):
                if self._search.budget.exhausted:
                    return False
                if (proof := lagrangians.proof(multipliers, x, shift, penalty)) is not None:
                    self._check(proof)
                    if incumbent.closes(self.best.value):
                        return True
        return False

    def climb(self) -> None:
        """Bound by a shift. On a manifold, add copies until next to none is needed."""
        search, lagrangians, manifold = self._search, self._lagrangians, self._manifold
        copies = moved(self._sub, search.incumbent.points[0])[None]
        numbers = definitions(lagrangians, manifold)
        # Far from a tight case, leaving the constraints out can lose less than the shift does.
        if (plain := lagrangians.proof(np.zeros(len(lagrangians.degrees)), copies[0])) is not None:
            self._check(plain)
        budget = search.budget
        shifted = self._shift(next(candidates(lagrangians, manifold, copies[0])), copies[0])
        if shifted is None or manifold is None or not numbers or lagrangians.problem.inequalities:
            return
        staircase = Staircase(lagrangians.objective, manifold, self._settings)
        small = search.incumbent.slack / lagrangians.shift_cost(copies[0]) / 4
        while shifted and shifted.shift > small and len(copies) < self._settings.most_copies:
            search.report("relaxation", bound=self.best.value)
            with budget.at_most(self._settings.time_share * budget.time_left):
                copies = staircase.climb(copies, shifted.direction, lambda: budget.exhausted)
            shifted = self._shift(on_manifold(lagrangians, manifold, numbers[0], copies), copies[0])
            value = search.incumbent.value - search.incumbent.slack
            search.local.refine(roundings(copies, manifold))
            if search.incumbent.value < value and self.certify():
                return

    def _additions(self, x: Floats) -> Iterator[tuple[float, float]]:
        """Shifts and penalties that cost little of the gap, from none at all upward."""
        yield 0.0, 0.0
        settings, cost = self._settings, self._lagrangians.shift_cost(x)
        shares = np.array(settings.gap_shares) * self._search.incumbent.slack
        penalties = settings.penalties if self._lagrangians.squarable.any() else (0.0,)
        yield from filter(any, product(shares / cost if cost else (0.0,), penalties))

    def _shift(self, multipliers: Floats, x: Floats) -> Shifted | None:
        """Prove what the least shift that makes the Hessian definite allows."""
        lagrangians, search = self._lagrangians, self._search
        hessian, weights = lagrangians.hessian(multipliers), lagrangians.stiffness
        shifted = least_shift(hessian, weights, search.rng, lambda: search.budget.exhausted)
        if shifted is not None:
            spare = (
                self._settings.gap_shares[1] * search.incumbent.slack / lagrangians.shift_cost(x)
            )
            if (
                proof := lagrangians.proof(multipliers, x, max(shifted.shift, 0) + spare)
            ) is not None:
                self._check(proof)
        return shifted

    def _check(self, conclusion: Convexity) -> None:
        found = self._search.check(Proof(self._sub.steps, conclusion))
        if found.value > self.best.value:
            report = Report(1, "dense", (len(conclusion.centre) + 1,), (NAME,))
            self.best = replace(found, report=report)
