"""Rounds of steps and cuts at one node."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polysdp.bounding import moves
from polysdp.bounding.interface import Bounded, Bounder, Estimate, Node
from polysdp.bounding.intervals.expansion import Expansion
from polysdp.bounding.intervals.system import System
from polysdp.bounding.triangles.rows import Matrix, Quadratics
from polysdp.bounding.triangles.steps import Iterate, iterate, step_seconds
from polysdp.certificates.checker import Verdict
from polysdp.certificates.proof import Move
from polysdp.presolve.shapes import degree_of
from polysdp.presolve.subproblem import Subproblem, restore
from polysdp.search.bounds import Bound, Report
from polysdp.search.state import Search
from polysdp_solvers.arrays import Floats, Integers


@dataclass(frozen=True)
class TriangleSettings:
    """The rounds at one node."""

    # Each step decomposes a matrix with a row for each variable.
    most_variables: int = 300
    # With fewer products for each variable, the linear relaxation knows nearly as much.
    least_products: float = 1.5
    rounds: int = 200
    steps: int = 40
    # New cuts in a round, for each free variable.
    cuts: int = 6
    # Every so many rounds, a local search starts from the best of these many random roundings.
    rounding_period: int = 8
    roundings: int = 50
    # In units of the root mean square of the objective's matrix.
    penalty: float = 1.0
    # A node is split when this many more rounds of its recent gain would not close it. The root,
    # whose cuts all nodes inherit, gets more.
    horizon: int = 8
    root_horizon: int = 25


@dataclass(frozen=True, eq=False)
class _Warm:
    """The last iterate, with multipliers of unscaled rows, in the parent's coordinates."""

    names: Integers
    last: Iterate
    free: Integers
    centre: Floats
    radius: Floats


@dataclass(frozen=True, eq=False)
class TriangleCuts(Bounder):
    """Children inherit the cuts and the iterate."""

    for_whole = False
    for_nodes = True
    least_seconds = 0.05
    settings: TriangleSettings = TriangleSettings()
    system: System | None = None
    expansion: Expansion | None = None

    def start(self, root: Subproblem, search: Search) -> Bounder | None:
        count, rows = int(root.occurring.sum()), root.model.objective.monomials
        products = int(((rows >= 0).sum(axis=1) == 2).sum())
        fits = (
            0 < self.settings.least_products * count <= products
            and count <= self.settings.most_variables
        )
        if (
            not fits
            or degree_of(root.model.objective) > 2
            or np.isinf(root.upper - root.lower)[root.occurring].any()
        ):
            return None
        system = System(root)
        quadratic = [c for c in system.constraints if degree_of(c.polynomial) <= 2]
        return replace(self, system=system, expansion=Expansion(system, quadratic))

    def cost(self, node: Node, search: Search) -> float:
        return 5 * self.settings.steps * step_seconds(int(node.sub.occurring.sum()))

    def bound(self, node: Node, search: Search) -> Bounded:
        assert self.system is not None and self.expansion is not None
        box = self.system.snap(np.array([node.sub.lower, node.sub.upper]))
        problem = Quadratics(
            self.system, self.expansion, np.where(self.system.root.occurring, box, 0.0)
        )
        if not problem.C.ravel()[1:].any() or not np.isfinite(problem.masses).all():
            return Bounded(seconds=1e-3)
        with search.budget.timed("solving"):
            return self._tighten(problem, node, search)

    def _tighten(self, problem: Quadratics, node: Node, search: Search) -> Bounded:
        assert self.system is not None
        settings, incumbent, size = self.settings, search.incumbent, problem.size
        C = (problem.C + problem.C.T) / 2
        C[0, 0] = 0.0
        names, last = self._start(problem, C, node.memory.get(TriangleCuts))
        best: tuple[float, Integers, Floats, Floats] | None = None
        seconds, bounds = 0.0, []
        for number in range(settings.rounds):
            matrix = problem.matrix(names)
            last, spent = iterate(
                C,
                matrix,
                replace(last, multipliers=last.multipliers * matrix.scales),
                settings.steps,
            )
            value, multipliers, roots = _dual_bound(problem, names, matrix, last)
            if best is None or value > best[0]:
                best = value, names, multipliers, roots
            last = replace(last, multipliers=last.multipliers / matrix.scales)
            seconds += spent
            if not node.depth:
                search.report("branching")
            if number % settings.rounding_period == 2:
                search.local.refine(
                    restore(node.sub, _rounded(problem, C, last.Y, search, settings))
                )
            level = self.system.level(incumbent)
            bounds.append(best[0])
            horizon = settings.horizon if node.depth else settings.root_horizon
            if (
                best[0] >= level
                or incumbent.closes(best[0])
                or search.budget.exhausted
                or _is_stalled(bounds, horizon, level)
            ):
                break
            kept = last.multipliers != 0
            new = [problem.first_names(), problem.violated(last.Y, settings.cuts * size)]
            names, multipliers = _merged(names[kept], last.multipliers[kept], np.concatenate(new))
            last = replace(last, multipliers=multipliers)
        assert best is not None
        leaf = moves.move(Move.DISCARD, best[0], **problem.reason(*best[1:]))
        z, point, blame = last.Y[0, 1:].clip(-1, 1), problem.centre.copy(), 0 * problem.centre
        point[problem.free] += problem.radius[problem.free] * z
        errors = np.abs(last.Y[1:, 1:] - np.outer(z, z))
        blame[problem.free] = (errors * np.abs(C[1:, 1:])).sum(axis=1) + 1e-3 * np.abs(
            C
        ).max() * errors.diagonal()
        verdict = Verdict(self.system.rounded(best[0]), "rigorous")
        return Bounded(
            Bound(verdict=verdict, report=Report(1, "dense", (size,), ("admm",))),
            estimate=Estimate(point, blame, True),
            memory=_Warm(names, last, problem.free, problem.centre, problem.radius),
            leaf=(*node.moves, leaf),
            seconds=seconds,
        )

    def _start(
        self, problem: Quadratics, C: Floats, warm: _Warm | None
    ) -> tuple[Integers, Iterate]:
        size = problem.size
        penalty = self.settings.penalty * float(np.linalg.norm(C)) / problem.size
        if warm is None:
            names = problem.first_names()
            return names, Iterate(np.eye(size), np.zeros_like(C), np.zeros(len(names)), penalty)
        free, kept = problem.free, problem.usable(warm.names) & (warm.last.multipliers != 0)
        rows = np.append(0, 1 + np.searchsorted(warm.free, free))
        # The parent's coordinates are [1, z] = forward @ [1, z'], but for those now fixed.
        forward = np.zeros((len(warm.free) + 1, size))
        forward[:, 0] = np.append(1, ((problem.centre - warm.centre) / warm.radius)[warm.free])
        forward[rows[1:], np.arange(1, size)] = (problem.radius / warm.radius)[free]
        Y, S = warm.last.Y[np.ix_(rows, rows)], forward.T @ warm.last.S @ forward
        names, multipliers = _merged(
            warm.names[kept], warm.last.multipliers[kept], problem.first_names()
        )
        return names, Iterate(Y, S, multipliers, penalty)


def _dual_bound(
    problem: Quadratics, names: Integers, matrix: Matrix, last: Iterate
) -> tuple[float, Floats, Floats]:
    """What the multipliers prove, they themselves for unscaled rows, and the roots of the squares.

    The checker finds what the squares overshoot on the diagonal, where each z^2 is at most 1.
    """
    size = problem.size
    upper = problem.C - (matrix.A.T @ last.multipliers).reshape(size, size)
    S = (upper + upper.T) / 2
    value, S[0, 0] = S[0, 0] - last.S[0, 0], last.S[0, 0]
    eigenvalues, vectors = np.linalg.eigh(S)
    roots = (vectors * np.sqrt(eigenvalues - min(eigenvalues[0], 0))).T
    multipliers = last.multipliers / matrix.scales
    left = S - roots.T @ roots
    np.fill_diagonal(left, np.minimum(left.diagonal(), 0))
    mass = (
        problem.mass(names, multipliers)
        + float((np.abs(roots).sum(axis=1) ** 2).sum())
        + abs(value)
    )
    return (
        float(value - np.abs(left).sum() - mass * problem.expansion.margin(size**2 + len(names))),
        multipliers,
        roots,
    )


def _rounded(
    problem: Quadratics, C: Floats, Y: Floats, search: Search, settings: TriangleSettings
) -> Floats:
    """The mean, and the best point drawn with its covariance and pushed out towards a corner."""
    mean, (values, vectors) = Y[0, 1:], np.linalg.eigh(Y[1:, 1:] - np.outer(Y[0, 1:], Y[0, 1:]))
    draws = search.rng.standard_normal((settings.roundings, len(mean))) * np.sqrt(values.clip(0))
    z = np.pad((mean + 2 * draws @ vectors.T).clip(-1, 1), ((0, 0), (1, 0)), constant_values=1)
    points = np.array([problem.centre, problem.centre])
    points[:, problem.free] += problem.radius[problem.free] * [
        mean.clip(-1, 1),
        z[np.vecdot(z @ C, z).argmin(), 1:],
    ]
    return points


def _merged(names: Integers, multipliers: Floats, more: Integers) -> tuple[Integers, Floats]:
    """Sorted, without repeats. New rows start with no multiplier."""
    names, first = np.unique(np.concatenate([names, more]), axis=0, return_index=True)
    return names, np.pad(multipliers, (0, len(more)))[first]


def _is_stalled(bounds: list[float], horizon: float, level: float) -> bool:
    if level == math.inf:
        return len(bounds) > horizon
    span = 2 + len(bounds) // 8
    return (
        len(bounds) > span
        and bounds[-1] + horizon * (bounds[-1] - bounds[-1 - span]) / span < level
    )
