"""One box on its way down, with the moves that took it there."""

import math
from dataclasses import replace

import numpy as np

from polysdp.bounding import moves
from polysdp.bounding.interface import Node
from polysdp.bounding.intervals.propagation import TreePropagator
from polysdp.bounding.intervals.system import System
from polysdp.certificates.proof import Boxes, Move, Table
from polysdp_solvers.arrays import Floats


class Shrinking:
    """`seconds` estimates the work so far. Once the box is `empty`, the moves are a whole leaf."""

    def __init__(
        self, node: Node, system: System, propagator: TreePropagator, level: float
    ) -> None:
        self._node, self._system, self._propagator, self.level = node, system, propagator, level
        self.box = system.snap(np.array([node.sub.lower, node.sub.upper]))
        self.moves, self.cutoff = list(node.moves), node.cutoff
        self.seconds, self.empty = 0.0, False
        if (self.box[0] > self.box[1]).any():
            self.record(moves.move(Move.DISCARD))

    def node(self) -> Node:
        """The node as it now is."""
        sub = replace(self._node.sub, lower=self.box[0], upper=self.box[1])
        return replace(self._node, sub=sub, cutoff=self.cutoff, moves=tuple(self.moves))

    def record(self, move: Boxes) -> None:
        """Add a single move."""
        self.moves.append(move)
        if (level := float(move.levels[0])) < math.inf:
            self.cutoff = min(self.cutoff, self._system.rounded(level))
        self.empty = bool(move.moves[0] == Move.DISCARD.value)

    def propagate(self, rounds: int) -> None:
        """Until nothing changes, or for so many rounds."""
        for _ in range(0 if self.empty else rounds):
            after, move, changed = self._propagator.sweep(self.box[:, :, None], self.level)
            self.seconds += 2e-4 + 1e-7 * self._propagator.size
            if not len(changed):
                return
            self.record(move)
            if self.empty:
                return
            self.box = after[:, :, 0]

    def shrink(self, box: Floats, level: float, reason: dict[str, Table], again: bool) -> None:
        """Move to a smaller box. `again` says that the reason speaks of the last one's box."""
        kind = Move.SHRINK_AGAIN if again else Move.SHRINK
        self.record(moves.move(kind, level, ends=moves.changed_ends(self.box, box), **reason))
        if (box[0] > box[1]).any():
            self.record(moves.move(Move.DISCARD))
        else:
            self.box = box
