"""All that the linear programs of one tree have in common."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from polysdp.bounding.intervals.expansion import Expansion
from polysdp.bounding.intervals.propagation import TreePropagator
from polysdp.bounding.intervals.system import Constraint, System
from polysdp.bounding.linear.pool import Pool
from polysdp.bounding.linear.squares import Separator, convex_directions, pairs_of
from polysdp.presolve.shapes import binary
from polysdp.presolve.subproblem import Subproblem
from polysdp_solvers.arrays import Floats


class Lifting:
    """`nonlinear` marks the variables that occur in a product or a power."""

    def __init__(self, root: Subproblem, widest_square: int) -> None:
        self.system = system = System(root)
        self.propagator = TreePropagator(system)
        self.nonlinear = np.zeros(system.count + 1, bool)
        for constraint in system.constraints:
            rows = constraint.polynomial.monomials
            self.nonlinear[rows[(rows >= 0).sum(axis=1) > 1]] = True
        self.nonlinear = self.nonlinear[:-1]
        squares = [
            Constraint(number, equality, True)
            for number, equality in enumerate(root.model.equalities)
            if (pair := binary(equality)) and self.nonlinear[pair[0]]
        ]
        directions = convex_directions(system.constraints, widest_square)
        self.expansion = Expansion(system, squares + system.constraints, pairs_of(directions))
        self.pool = Pool(self.expansion)
        self.separator = Separator(self.expansion, directions, system.discrete)
        self.objective = len(self.expansion.constraints) - 1
        self.even = (self.expansion.odd < 0).all(axis=1)

    def blame(
        self, values: Floats, z: Floats, duals: Floats, free: Floats
    ) -> tuple[Floats, Floats]:
        """How much each column, and each variable, is to blame that a solution is none.

        A constraint's violation at the solution's own variables is shared by the columns that hid
        it, and those share it by `free`, the room that each variable has.
        """
        expansion = self.expansion
        starts, owners = expansion.starts[:-1], expansion.owners
        true = expansion.at(z[1 : expansion.count + 1])
        levels = np.add.reduceat(values * true[expansion.columns], starts)
        errors = values * (z - true)[expansion.columns]
        levels[-1] = -errors[starts[-1] :].sum()
        equality = self.pool.equality[: len(levels)]
        errors *= np.where(equality & (levels > 0), -1, 1)[owners]
        violations, errors = np.where(equality, np.abs(levels), -levels), np.maximum(errors, 0)
        weights = np.where(violations > 1e-10, violations, 0) / (
            np.add.reduceat(errors, starts) + 1e-300
        )
        weights *= duals
        columns = np.bincount(expansion.columns, errors * weights[owners], len(z))
        shares = np.append(free, 0.0)[expansion.monomials]
        shares *= (columns / (shares.sum(axis=1) + 1e-300))[:, None]
        return columns, np.bincount(expansion.monomials.ravel() + 1, shares.ravel())[1:]


_known: WeakKeyDictionary[Subproblem, dict[int, Lifting]] = WeakKeyDictionary()


def lifting_of(root: Subproblem, widest_square: int) -> Lifting:
    """One for all the bounders of a tree."""
    own = _known.setdefault(root, {})
    if widest_square not in own:
        # A copy, so that the lifting does not keep its own key alive.
        own[widest_square] = Lifting(replace(root), widest_square)
    return own[widest_square]
