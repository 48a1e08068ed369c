"""The bound of one node: the first-order relaxation, tightened by cuts while that pays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polysdp.bounding.binary.cliques import WIDTH, Cliques, violated_pentagons, violated_triangles
from polysdp.bounding.binary.penalty import CutLagrangian, CutPoint
from polysdp.bounding.binary.rounding import best_by_flips, hyperplane_signs
from polysdp_solvers.arrays import Floats, Integers
from polysdp_solvers.manisdp.trust_region import trust_region_step


@dataclass(frozen=True)
class CutSettings:
    """The rounds of cuts at one node."""

    rounds: int = 60
    # What a node is thought to cost, in seconds.
    node_seconds: float = 0.05
    # Trust-region steps in the first round and in the others, and Hessian products in each step.
    first_steps: int = 15
    steps: int = 3
    products: int = 15
    # In units of the root mean square of C.
    penalty: float = 3.0
    # New cuts in a round, and searches for them, for each free sign.
    triangles: int = 10
    pentagons: int = 8
    seeds: int = 6
    # Pentagons cost more to store and check, so they wait until triangles are violated this little.
    pentagon_gate: float = 0.05
    # A node is split when this many more rounds of its recent gain would not close it. The root,
    # whose cuts all nodes inherit, gets more.
    horizon: int = 6
    root_horizon: int = 20


@dataclass(frozen=True, eq=False)
class Dual:
    """Proves s'Cs >= `bound` on a node: C - B*(multipliers) + Diag(`diagonal`) is semidefinite."""

    bound: float
    cliques: Cliques
    multipliers: Floats
    diagonal: Floats


@dataclass(frozen=True, eq=False)
class Start:
    """Sign i is `fixed[i]` times the anchor, or free if that is 0. The rest is a warm start."""

    fixed: Integers
    Y: Floats
    cliques: Cliques
    multipliers: Floats

    def branching_row(self) -> int:
        """A sign that is in doubt and that many others follow."""
        X = self.Y @ self.Y.T
        row = 1 + int(((1 - np.abs(X[0])) * np.vecdot(X, X))[1:].argmax())
        return int(free_rows(self.fixed)[row])

    def restricted(self, fixed: Integers) -> "Start":
        """The start for a child, which fixes one more sign."""
        (chosen,) = np.flatnonzero(fixed != self.fixed)
        row = int(np.searchsorted(free_rows(self.fixed), chosen))
        inherited = self.cliques.fixed(row, int(fixed[chosen]), self.multipliers)
        return Start(fixed, np.delete(self.Y, row, axis=0), *inherited)


@dataclass(frozen=True)
class Goal:
    """What closes a node, given the least `energy` known. All is in the units of s'Cs."""

    energy: float
    step: float
    allowance: float

    @staticmethod
    def noise(energy: float) -> float:
        """What rounding may cost a bound of this size."""
        return 1e-11 * (1 + abs(energy))

    @property
    def bound(self) -> float:
        """The bound that closes a node. With values a `step` apart, the checker rounds it up."""
        noise = self.noise(self.energy)
        return self.energy - max(0.999 * self.step - 2 * noise, self.allowance, noise)


def free_rows(fixed: Integers) -> Integers:
    """The rows that a node's matrices have: the anchor, then the free signs."""
    return np.append(0, np.flatnonzero(fixed == 0))


def contracted(C: Floats, fixed: Integers) -> tuple[Floats, float]:
    """The node's own C, with fixed signs merged into the anchor, and the constant they leave."""
    rows, anchor = free_rows(fixed), C @ fixed
    small = C[np.ix_(rows, rows)]
    small[0, 1:] = small[1:, 0] = anchor[rows[1:]]
    return small, float(anchor @ fixed)


def root_start(size: int, rng: np.random.Generator) -> Start:
    """The node with nothing fixed."""
    Y = rng.standard_normal((size, min(size, math.ceil(3 * math.sqrt(size)))))
    Y /= np.linalg.norm(Y, axis=1, keepdims=True)
    return Start(np.eye(1, size, dtype=np.int8)[0], Y, Cliques.none(size), np.zeros(0))


def tighten(
    whole: Floats,
    node: Start,
    goal: Goal,
    rng: np.random.Generator,
    must_stop: Callable[[float], bool],
    settings: CutSettings,
) -> tuple[Start, Dual, Floats]:
    """The node with its last iterate, its best dual point, and the best signs seen.

    `must_stop` is told the bound after each round.
    """
    C, constant = contracted(whole, node.fixed)
    size, rows = len(C), free_rows(node.fixed)
    cliques, multipliers = node.cliques, node.multipliers
    # Columns that the parent had no use for would otherwise stay zero.
    Y = node.Y + 0.01 * rng.standard_normal(node.Y.shape)
    penalty = highest = settings.penalty * (float(np.linalg.norm(C)) / size or 1.0)
    dominant = np.abs(C).sum(axis=1)
    dual = Dual(constant - float(dominant.sum()), Cliques.none(size), np.zeros(0), dominant)
    best, values, radius = np.ones(size), [], math.sqrt(size) / 8
    horizon = settings.horizon if size < len(whole) else settings.root_horizon
    for number in range(settings.rounds):
        lagrangian = CutLagrangian(C, cliques, multipliers, penalty)
        point, radius = lagrangian.at(Y), max(radius, math.sqrt(size) / 32)
        for _ in range(settings.steps if len(cliques) else settings.first_steps):
            point, radius = trust_region_step(
                lagrangian, point, radius, settings.products, lambda: None
            )
        least, active = float(np.linalg.eigvalsh(point.S)[0]), point.multipliers > 0
        Y, cliques, multipliers = point.Y, cliques[active], point.multipliers[active]
        if (bound := constant + point.dual_value + size * least) > dual.bound:
            dual = Dual(bound, cliques, multipliers, point.S.diagonal() - least)
        if number % 3 == 0:
            best = best_by_flips(C, np.vstack([best, hyperplane_signs(Y, rng)]))
            goal = replace(goal, energy=min(goal.energy, constant + float(best @ C @ best)))
        values.append(constant + point.value)
        closed = dual.bound >= goal.bound
        if must_stop(dual.bound) or closed or _forecast(values, horizon) < goal.bound:
            break
        if values[-1] < (goal.bound + goal.energy) / 2:
            cliques, multipliers = _with_new_cuts(point, cliques, multipliers, rng, settings)
            penalty = min(2 * penalty, highest)
        else:
            # The cuts suffice, and only inexact minimization keeps the bound below the value.
            penalty /= 2
    signs = node.fixed.astype(float)
    signs[rows] = best * best[0]
    kept = multipliers > 0
    return Start(node.fixed, Y, cliques[kept], multipliers[kept]), dual, signs


def _forecast(values: list[float], horizon: float) -> float:
    """How high the relaxation's value may yet rise."""
    if len(values) < 5:
        return math.inf
    return max(values[-3:]) + horizon * max(values[-1] - min(values[-5:-3]), 0.0)


def _with_new_cuts(
    point: CutPoint,
    cliques: Cliques,
    multipliers: Floats,
    rng: np.random.Generator,
    settings: CutSettings,
) -> tuple[Cliques, Floats]:
    size = len(point.X)
    triangles = violated_triangles(point.X, settings.triangles * size)
    pool = cliques + triangles
    B, constants = triangles[np.arange(min(len(triangles), size))].inequalities()
    violation = -(B @ point.X.ravel() + constants).sum() / size
    if len(cliques) and size >= WIDTH and violation < settings.pentagon_gate:
        seeds = cliques[rng.integers(len(cliques), size=settings.seeds * size)]
        pool += violated_pentagons(point.X, seeds, settings.pentagons * size, rng)
    first = pool.distinct()[0]
    return pool[first], np.pad(multipliers, (0, len(pool) - len(cliques)))[first]
