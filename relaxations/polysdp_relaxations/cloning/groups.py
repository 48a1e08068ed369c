"""Splitting the clones into groups, each with a block of its own.

Where the clones are 0/1 and meet only in the objective, the best point is usually also the best
for a fair sample of them. A certificate then needs no product of clones from different samples.

A sample's own minimizer is slightly off, which a linear tilt makes up for; the tilts add up to
zero. Far away, where every clone is off and the cost is flat, a tilt would go below the minimum.
So all groups share a few active clones, whose factors switch the tilts off there.
"""

from dataclasses import dataclass

import numpy as np

from polysdp_relaxations.cloning.basis import clone_forms
from polysdp_relaxations.cloning.detection import Cloning
from polysdp_relaxations.polynomials import ArrayProblem
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats, Integers


@dataclass(frozen=True)
class DealingSettings:
    """Which clones all groups share."""

    # Each has only so much cost to lend to the groups, and together they must pin down the core.
    least_shared: int = 4
    shared_per_group: float = 0.5
    shared_per_variable: float = 0.25
    # A sample would flip a clone that gains under this share of the usual, so all have it.
    marginal: float = 0.3
    # With fewer active clones of its own, a group is no fair sample.
    least_own: int = 2


def are_independent(problem: ArrayProblem, cloning: Cloning) -> bool:
    """Whether the clones are 0/1, and otherwise occur in no constraint."""
    structure = find_structure(problem)
    others = [
        *(problem.equalities[k] for k in structure.unreduced_equalities),
        *problem.inequalities,
    ]
    tied = any(np.isin(constraint.monomials, cloning.clones).any() for constraint in others)
    return bool(structure.indicators[cloning.clones].all()) and not (tied or problem.matrices)


def dealt(
    problem: ArrayProblem,
    cloning: Cloning,
    point: Floats,
    most: int,
    rules: DealingSettings = DealingSettings(),
) -> Integers:
    """At most so many rows of clones, with like shares of those that are 1 at the point.

    A few repeat to fill up. One row means that too few are active.
    """
    active, core = point[cloning.clones] > 0.5, point[cloning.core]
    core = core if cloning.homogeneous else np.append(1, core)
    gains = np.abs(clone_forms(problem, cloning)[1:] @ core @ core)
    limit = rules.marginal * np.median(gains[active]) if active.any() else 0
    marginal = np.argsort(gains)[: min((gains < limit).sum(), rules.least_shared)]
    order = np.argsort(~active, kind="stable")
    order = np.append(marginal, order[~np.isin(order, marginal)])
    for count in range(most, 1, -1):
        wanted = rules.shared_per_group * count + rules.shared_per_variable * len(cloning.core)
        shared = len(marginal) + max(rules.least_shared, round(wanted))
        if active[order[shared:]].sum() >= rules.least_own * count:
            own = np.resize(order[shared:], (-(-(len(order) - shared) // count), count)).T
            return np.sort(np.hstack([np.tile(order[:shared], (count, 1)), own]))
    return np.arange(len(active))[None]
