"""Splitting the clones into groups, each with a block of its own.

Where the clones are 0/1 and meet only in the objective, the best point is usually also the best
for a fair sample of them. A certificate then needs no product of clones from different samples.

A sample's own minimizer is slightly off, which a linear tilt makes up for; the tilts add up to
zero. Far away, where every clone is off and the cost is flat, a tilt would go below the minimum.
So all groups share a few active clones, whose factors switch the tilts off there.
"""

import numpy as np

from polysdp_relaxations.cloning.detection import Cloning
from polysdp_relaxations.polynomials import ArrayProblem
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats, Integers


def are_independent(problem: ArrayProblem, cloning: Cloning) -> bool:
    """Whether the clones are two-valued, and otherwise occur in no constraint."""
    structure = find_structure(problem)
    others = [
        *(problem.equalities[k] for k in structure.unreduced_equalities),
        *problem.inequalities,
    ]
    tied = any(np.isin(constraint.monomials, cloning.clones).any() for constraint in others)
    return bool(structure.two_valued[cloning.clones].all()) and not (tied or problem.matrices)


def dealt(values: Floats, most: int, core: int) -> Integers:
    """At most so many rows of clones, with like shares of those whose `values` are 1.

    A few repeat to fill up. One row means that too few are active.
    """
    order, active = np.argsort(-values.round(), kind="stable"), int(values.round().sum())
    for count in range(most, 1, -1):
        # Each shared clone has only so much cost to lend, and has to pin down the core.
        shared = max(4, round(count / 2 + core / 4))
        if active >= shared + 2 * count:
            own = np.resize(order[shared:], (-(-(len(order) - shared) // count), count)).T
            return np.sort(np.hstack([np.tile(order[:shared], (count, 1)), own]))
    return np.arange(len(values))[None]
