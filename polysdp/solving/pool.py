"""The best feasible points so far, and the searches that add to them."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from polysdp.certificates.checker import point_flaw
from polysdp.local_search.searcher import Candidate, Searcher
from polysdp.modelling.floating import to_arrays
from polysdp.modelling.model import Model
from polysdp.solving.compiled import Compiled
from polysdp.solving.gap import gap_unit
from polysdp_relaxations.bases.symmetry import mirror_images
from polysdp_solvers.arrays import Floats

# Polished minimizers whose values differ by less than this, as a gap, are equally good.
_TIE = 1e-9
_SAME_POINT = 1e-3
_MOST_POINTS = 64
_INFLATED = 1e-3
_EXACT_TERMS = 2000


class Pool:
    """Points are those of the original problem, and values those of its minimization.

    The search itself runs in presolved coordinates, where it is better scaled. `improve`, the
    user's own local search, replaces ours.
    """

    def __init__(
        self,
        model: Model,
        rng: np.random.Generator,
        deadline: float = math.inf,
        improve: Callable[[Floats], Any] | None = None,
    ) -> None:
        self.model, self.problem, self.unit = model, to_arrays(model), gap_unit(model)
        # What the search takes for the unit of the gap; see `note_scale`.
        self.grain = self.unit
        self.best: list[Candidate] = []
        self.runners_up = np.zeros((0, len(model.names)))  # the last few local minimizers seen
        self._rng, self._deadline, self._improve = rng, deadline, improve
        self.judge = self._searcher = Searcher(self.problem, rng, deadline)
        self._space: Compiled | None = None
        self._shifted = False

    @property
    def value(self) -> float:
        """The best value; infinite while there is no point."""
        return self.best[0].value if self.best else math.inf

    @property
    def point(self) -> Floats | None:
        """The best point."""
        return self.best[0].x if self.best else None

    @property
    def points(self) -> Floats:
        """All equally good points, one a row."""
        return np.array([found.x for found in self.best]).reshape(len(self.best), self._count)

    @property
    def _count(self) -> int:
        return self.problem.variable_count

    def search_in(self, space: Compiled) -> None:
        """Use these coordinates from now on, unless they would hide that a variable is integral."""
        sub = space.sub
        if sub.empty or set(self.model.integers) - set(sub.model.integers):
            return
        self._space, self._searcher = space, Searcher(space.problem, self._rng, self._deadline)
        self._shifted = bool(space.inward(np.zeros(self._count)).any())

    def note_scale(self, scale: float) -> None:
        """Aim at a finer gap if presolve shows that the coefficients were only inflated.

        Shifting or scaling the variables does that to a tiny objective.
        """
        self.grain = scale if scale < _INFLATED * self.unit else self.unit

    def search_until(self, deadline: float) -> None:
        """Give later searches another deadline."""
        if deadline != self._deadline:
            problem = self.problem if self._space is None else self._space.problem
            self._deadline, self._searcher = deadline, Searcher(problem, self._rng, deadline)

    def explore(self, effort: float = 1) -> bool:
        """Search from new starts. Like all that add points, it says whether `best` changed."""
        if self._improve is not None:
            return self.refine(self._rng.normal(size=(math.ceil(4 * effort), self._count)))
        return self._take(self._searcher.explore(effort))

    def refine(self, starts: Floats) -> bool:
        """Search from each row."""
        starts = starts[np.isfinite(starts).all(axis=1)]
        if self._improve is None:
            return self._take(self._searcher.refine(self._inward(starts)))
        from polysdp.modelling.points import to_point

        ends = [end for start in starts if (end := self._improve(start.copy())) is not None]
        label = "The point from local_search"
        return self.polish(np.array([to_point(self.model.names, end, label) for end in ends]))

    def polish(self, points: Floats) -> bool:
        """Take rows that are already near minimizers to full precision."""
        return self._take([self._searcher.polish(self._inward(x)) for x in points])

    def offer(self, x: Floats) -> bool:
        """Consider a point as it is."""
        found = self.judge.assess(x)
        if not found.feasible or point_flaw(self.model, x):
            return False
        found = Candidate(x + 0.0, self._true_value(found), found.violation)
        margin = _TIE * (self.grain + 2 * abs(found.value))
        if found.value > self.value + margin:
            return False
        kept = [other for other in self.best if other.value <= found.value + margin]
        twins = [other for other in kept if self._same(other.x, x)]
        # Within a tie, the more feasible twin is the more precise one.
        if any(self._is_sharper(other, found) for other in twins):
            return False
        kept = [other for other in kept if other not in twins]
        self.best = sorted([*kept, found], key=lambda other: other.value)[:_MOST_POINTS]
        return not twins

    def add_mirror_images(self) -> None:
        """Complete `best` under the sign changes that leave the problem as it is."""
        for x in self.points[:8]:
            for image in mirror_images(self.problem, x, _MOST_POINTS // 4)[1:]:
                if not any(self._same(other.x, image) for other in self.best):
                    self.offer(image)

    def _take(self, candidates: list[Candidate]) -> bool:
        changed, least = False, min((c.value for c in candidates if c.feasible), default=0.0)
        for candidate in candidates:
            settled = self.best and candidate.value > least + 1e-6 * (1 + abs(least))
            if not np.isfinite(candidate.x).all():
                continue
            x = candidate.x if self._space is None else self._space.outward(candidate.x)
            if candidate.feasible:
                self.runners_up = np.vstack([self.runners_up[-_MOST_POINTS:], x])
            # Far from the origin, rounding can hide a violation that these coordinates show.
            if settled or (self.best and not candidate.feasible):
                continue
            if self._space is not None and candidate.feasible and not self.judge.assess(x).feasible:
                x = self.judge.polish(x).x
            changed |= self.offer(x)
        return changed

    def _inward(self, points: Floats) -> Floats:
        return points if self._space is None else self._space.inward(points)

    def _same(self, first: Floats, second: Floats) -> bool:
        # A tiny box magnifies differences that are only rounding errors.
        if (np.abs(first - second) <= _TIE * np.abs(first)).all():
            return True
        first, second = self._inward(first), self._inward(second)
        # After a shift, being near 0 no longer means that a point is small.
        least = 0.1 if self._shifted else 1e-4
        reach = np.minimum(np.abs(first) + min(np.abs(first).max(initial=0) + least, 1), 100)
        return bool((np.abs(first - second) <= _SAME_POINT * reach).all())

    def _is_sharper(self, known: Candidate, found: Candidate) -> bool:
        first, second = (
            (self._searcher.assess(self._inward(twin.x)) if self._shifted else twin).violation
            for twin in (known, found)
        )
        if max(first, second) > 1e-13:
            return first <= second
        return known.value <= found.value

    def _true_value(self, found: Candidate) -> float:
        """Rounded coefficients can fake a low value where large terms cancel."""
        objective = self.model.objective
        if len(objective.coefficients) > _EXACT_TERMS:
            return found.value
        x = list(map(Fraction, found.x.tolist()))
        terms = objective.terms().items()
        value = float(sum(math.prod((x[i] for i in row), start=c) for row, c in terms))
        return value if self.model.sense == "min" else -value
