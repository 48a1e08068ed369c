"""The bounder for a convex quadratic under linear constraints."""

import math
from dataclasses import dataclass

import numpy as np

from polysdp.bounding.convex.identities import (
    derivatives_of,
    exact_identity,
    lines_of,
    rounded_identity,
    unwritten_entries,
)
from polysdp.bounding.interface import Bounded, Bounder, Node
from polysdp.bounding.numerical import on_widest_region
from polysdp.certificates.checker import replay
from polysdp.certificates.proof import Proof
from polysdp.presolve.shapes import degree_of
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.state import Search
from polysdp_solvers.arrays import Floats


@dataclass(frozen=True)
class ConvexQuadratic(Bounder):
    """The fields are its settings."""

    # Seconds in 60 variables with dense float data: to solve the equations, and to complete and
    # check the squares, whose numbers grow with each one.
    solving_seconds: float = 0.3
    completing_seconds: float = 70.0
    most_seconds: float = 30.0
    # It is sure to succeed, so if it is this short it is put ahead of what only may.
    short_seconds: float = 2.0
    nominal_seconds: float = 0.2
    most_variables: int = 300
    # An inequality with less slack than this, beside its terms, may have a multiplier.
    active: float = 1e-7
    # An eigenvalue below this, in a Hessian with unit diagonal, is no rounding error.
    indefinite: float = -1e-10
    # Constraints this near to dependent are taken to be so, but for the last digits of their data.
    dependent: float = 1e-12

    def accepts(self, search: Search) -> bool:
        model = search.model
        linear = all(p.monomials.shape[1] <= 1 for p in (*model.equalities, *model.inequalities))
        fits = linear and not model.integers and 0 < len(model.names) <= self.most_variables
        return fits and degree_of(model.objective) <= 2 and search.options.leaves_method_open

    def cost(self, node: Node, search: Search) -> float:
        # Within a box, a relaxation's rounding errors do no harm.
        if np.isfinite(node.sub.upper - node.sub.lower).all() or search.incumbent.point is None:
            return math.inf
        if (least := self._least_eigenvalue(node.sub)) < self.indefinite:
            return math.inf
        # On a singular Hessian a relaxation is seldom rigorous, so it would only be a detour.
        seconds = self._seconds(node.sub)
        first = least < -self.indefinite or seconds < self.short_seconds
        return min(seconds, self.nominal_seconds) if first else seconds

    def bound(self, node: Node, search: Search) -> Bounded:
        sub, point = node.sub, search.incumbent.point
        if point is None or sub.empty or self._least_eigenvalue(sub) < self.indefinite:
            return Bounded()
        with search.budget.timed("solving"):
            binding = self._binding(sub, point)
            affordable = self._seconds(sub) <= min(self.most_seconds, search.budget.time_left)
            exact = exact_identity(sub, *binding, point) if affordable else None
            identity, centre = exact or rounded_identity(sub, *binding, self.dependent)
        search.incumbent.offer_point(centre)
        if (found := search.check(Proof((), identity))).value == -math.inf:
            found = on_widest_region((), identity, search, replay(search.model))
        return Bounded(found)

    def _seconds(self, sub: Subproblem) -> float:
        objective, count = sub.model.objective, len(sub.lower)
        values = objective.rationals or objective.coefficients.tolist()
        length = (
            max((sum(map(int.bit_length, v.as_integer_ratio())) for v in values), default=1) / 220
        )
        density = min(1.0, 2 * unwritten_entries(sub) / count**2)
        solving = self.solving_seconds * (count / 60) ** 4 * length
        return float(
            solving + self.completing_seconds * (count / 60) ** 5.6 * length**1.3 * density**2
        )

    def _least_eigenvalue(self, sub: Subproblem) -> float:
        hessian = derivatives_of(sub)[:-1, :-1]
        scales = np.abs(hessian.diagonal()).clip(1e-150) ** -0.5
        scaled = hessian * np.outer(scales, scales)
        return float(np.linalg.eigvalsh(scaled)[0]) if np.abs(scaled).max() < 2 else -1.0

    def _binding(self, sub: Subproblem, point: Floats) -> tuple[list[int], list[int]]:
        """Independent equalities, and inequalities whose multipliers are positive at the point."""
        from scipy.linalg import qr
        from scipy.optimize import nnls

        model, lifted, derivatives = sub.model, np.append(point, 1.0), derivatives_of(sub)[:-1]
        rows = lines_of(sub, range(len(model.equalities)), range(len(model.inequalities)), False)
        units = np.append(np.abs(rows[:, :-1]).max(axis=0, initial=0), 1.0)
        units[units == 0] = 1
        rows /= np.abs(rows / units)[:, :-1].max(axis=1, keepdims=True).clip(1e-300)
        normals, split, equalities = (rows / units)[:, :-1], len(model.equalities), list[int]()
        if split:
            triangle, order = qr(normals[:split].T, mode="r", pivoting=True)
            equalities = order[: (np.abs(triangle.diagonal()) > self.dependent).sum()].tolist()
        sizes = np.abs(rows) @ np.append(np.abs(point), 1.0) + np.abs(lifted * units)[:-1].max()
        if not len(active := np.flatnonzero((rows @ lifted <= self.active * sizes)[split:])):
            return equalities, []
        columns = np.vstack([normals[split + active], normals[equalities], -normals[equalities]]).T
        weights = nnls(columns, derivatives @ lifted / units[:-1], maxiter=50 * columns.size)[0]
        noise = self.dependent * (np.abs(derivatives) @ np.abs(lifted) / units[:-1]).max()
        return equalities, active[weights[: len(active)] > noise].tolist()
