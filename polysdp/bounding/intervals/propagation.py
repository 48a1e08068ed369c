"""Rounds of propagation in a tree, with the moves by which the checker follows them."""

import numpy as np

from polysdp.bounding.intervals.system import System
from polysdp.bounding.moves import batch
from polysdp.certificates.proof import Boxes, Move, Table
from polysdp.presolve.propagation import Propagator
from polysdp.presolve.rows import rows_of
from polysdp.presolve.settings import PropagationSettings
from polysdp_solvers.arrays import Floats, Integers

_NO_MOVES = batch(Move.SHRINK, np.zeros(0))


class TreePropagator:
    """On the constraints of a system. `size` is their number of terms."""

    def __init__(self, system: System, least_gain: float = 0.05) -> None:
        # Each move has to be checked, and expansions take high powers of the bounds.
        settings = PropagationSettings(least_gain, margin=2.0**-36, largest=1e15, narrowest=1e-9)
        signed = [(c, s) for c in system.constraints for s in (1, -1)[: 1 + c.equality]]
        rows = [rows_of(c.polynomial, sign, settings.margin)[0] for c, sign in signed]
        self._numbers = np.array([constraint.number for constraint, _ in signed])
        self._propagator = Propagator(rows, system, settings)
        self.size = self._propagator.size

    def sweep(self, boxes: Floats, level: float) -> tuple[Floats, Boxes, Integers]:
        """The new boxes, a move for each that changed, and the numbers of those."""
        after, rows, users = self._propagator.sweep(boxes, level)
        if not len(users):
            return after, _NO_MOVES, users
        changed, moves = (
            np.unique(users, return_inverse=True) if boxes.shape[2] > 1 else (users[:1], users)
        )
        old, new, count = boxes[:, :, changed], after[:, :, changed], self._numbers[-1] + 1
        empty = (new[0] > new[1]).any(axis=0)
        owners, variables, sides = np.nonzero(((old != new) & ~empty).T)
        keys = np.column_stack([owners, 2 * variables + sides]).astype(np.int32)
        reasons = np.column_stack(np.divmod(np.unique(moves * count + self._numbers[rows]), count))
        levels = np.full(len(changed), np.inf)
        levels[moves[rows == len(self._numbers) - 1]] = level
        ends = Table(keys, new[sides, variables, owners])
        used = Table(reasons.astype(np.int32), np.zeros(len(reasons)))
        found = batch(Move.SHRINK, levels, ends=ends, rows=used)
        found.moves[empty] = Move.DISCARD.value
        return after, found, changed
