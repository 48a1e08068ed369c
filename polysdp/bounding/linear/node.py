"""The work on one node: rounds of cuts, and tightening by duals and by optimization."""

import math
from typing import TYPE_CHECKING

import numpy as np

from polysdp.bounding import moves
from polysdp.bounding.interface import Bounded, Estimate, Node
from polysdp.bounding.intervals.shrinking import Shrinking
from polysdp.bounding.linear.lifting import Lifting
from polysdp.bounding.linear.program import Program, Warm
from polysdp.bounding.linear.rows import Sum
from polysdp.certificates.checker import Verdict
from polysdp.certificates.proof import Boxes, Move
from polysdp.search.bounds import Bound, Report
from polysdp.search.state import Search
from polysdp_solvers.arrays import Floats

if TYPE_CHECKING:
    from polysdp.bounding.linear.bounders import LinearSettings

_REPORT = Report(engines=("highs",))


class LinearNode:
    """The box as it shrinks, and the best bound on it so far."""

    def __init__(
        self,
        lifting: Lifting,
        node: Node,
        search: Search,
        settings: "LinearSettings",
        warm: Warm | None,
    ) -> None:
        self._lifting, self._search, self._settings, self._warm = lifting, search, settings, warm
        system, self._root = lifting.system, not node.depth
        self._path = Shrinking(node, system, lifting.propagator, system.level(search.incumbent))
        self._value = -math.inf
        self._estimate: Estimate | None = None
        self._leaf: tuple[Boxes, ...] | None = None
        self._program: Program | None = None

    @property
    def _closed(self) -> bool:
        return self._path.empty or self._search.incumbent.closes(self._value)

    def relax(self) -> None:
        """Propagate, and solve the program of the box."""
        path, settings = self._path, self._settings
        self._retire()
        path.propagate(settings.propagation_rounds)
        if path.empty:
            return
        self._program = program = Program(self._lifting, path.box, self._warm)
        rows, best, value, idle = program.rows, None, -math.inf, 0
        for left in reversed(range(settings.root_rounds if self._root else settings.rounds)):
            found = program.minimize()
            reached = -math.inf if found is None else rows.bound(found)
            gain = reached - value
            if found is not None and reached >= value:
                best, value = found, reached
            if value >= path.level or found is None or program.z is None:
                break
            columns = self._blame(program, found)
            gap = path.level - value if path.level < math.inf else 0.1 * abs(value)
            idle = 0 if gain > settings.least_gain * gap else idle + 1
            tired = program.seconds > settings.cutting_seconds or self._search.budget.exhausted
            if not left or idle > 3 * self._root or tired:
                break
            if not self._separate(program, columns):
                break
        if best is None or value == -math.inf:
            # No multiples cancel exactly on a whole line, so it is cut before all else.
            lines = np.isinf(path.box).all(axis=0) & self._lifting.system.root.occurring
            if self._estimate and lines.any():
                self._estimate = Estimate(self._estimate.point)
            return
        best = Sum(
            np.pad(best.multipliers, (0, len(rows.ids) - len(best.multipliers))),
            *list(vars(best).values())[1:],
        )
        reason = rows.reason(best)
        if (rounded := self._lifting.system.rounded(value)) > self._value:
            self._value = rounded
            self._leaf = (*path.moves, moves.move(Move.DISCARD, value, **reason))
        if not self._closed and path.level < math.inf:
            self._shrink(program, best)

    def tighten(self) -> None:
        """Push each side inwards as far as the program allows, and relax the box that is left."""
        program, path, lifting = self._program, self._path, self._lifting
        if self._closed or program is None or not program.usable:
            return
        self._warm = program.warm(10**6)
        rows, first, box = program.rows, len(path.moves), path.box
        program.cut_off(path.level)
        width = rows.box[1] - rows.box[0]
        wanted = (
            (lifting.nonlinear | np.isinf(width))
            & (width > 1e-7 * np.abs(rows.centre))
            & lifting.system.root.occurring
        )
        wanted = np.array([wanted, wanted])
        x = None if program.z is None else rows.centre + rows.radius * program.z[1 : len(width) + 1]
        while not path.empty and not self._search.budget.exhausted:
            room = np.full(wanted.shape, 0.5)
            if x is not None:
                # A side that some solution comes close to cannot move by much.
                room = np.nan_to_num(
                    np.abs(x - path.box) / np.where(width < np.inf, width, 1e-9), posinf=1
                )
                wanted &= room > self._settings.least_shrink
            if not wanted.any() or program.seconds > self._settings.tightening_seconds:
                break
            side, variable = divmod(int(np.where(wanted, room, np.inf).argmin()), len(width))
            wanted[side, variable] = False
            found = program.push(variable, (1 - 2 * side) * np.sign(rows.radius[variable]))
            if found is not None:
                self._shrink(program, found)
            x = (
                None
                if program.z is None
                else rows.centre + rows.radius * program.z[1 : len(width) + 1]
            )
        path.seconds += program.seconds
        self._program = None
        if len(path.moves) > first or box is not rows.box:
            self.relax()

    def answer(self) -> tuple[Bounded, Warm | None]:
        """The outcome, and the start for the children."""
        self._retire()
        path = self._path
        value, leaf = (math.inf, tuple(path.moves)) if path.empty else (self._value, self._leaf)
        bound = Bound(verdict=Verdict(value, "rigorous"), report=_REPORT)
        return Bounded(
            bound, estimate=self._estimate, shrunk=path.node(), leaf=leaf, seconds=path.seconds
        ), self._warm

    def _retire(self) -> None:
        if self._program is not None:
            self._path.seconds += self._program.seconds
            self._warm = None if self._closed else self._program.warm(self._settings.oldest)
            self._program = None

    def _shrink(self, program: Program, found: Sum) -> None:
        path, rows = self._path, program.rows
        implied, box = rows.implied(found, path.level), path.box
        level = path.level if found.weight else math.inf
        width = box[1] - box[0]
        least = np.where(self._lifting.system.discrete, 0.0, self._settings.least_shrink * width)
        gains = (implied - box) * [[1], [-1]]
        useful = (gains > np.where(width < np.inf, least, 0.1 * np.abs(implied))) & (
            width > 1e-9 * np.abs(rows.centre)
        )
        if useful.any():
            after = self._lifting.system.snap(np.where(useful, implied, box))
            path.shrink(after, level, rows.reason(found), again=box is not rows.box)

    def _blame(self, program: Program, found: Sum) -> Floats:
        """Note where to split, and give each column's blame."""
        rows, z, lifting = program.rows, program.z, self._lifting
        assert z is not None
        duals = np.abs(found.multipliers[: lifting.objective + 1])
        root = lifting.system.root
        room = np.nan_to_num(2 * np.abs(rows.radius) / (root.upper - root.lower)) + 1e-9 * (
            rows.radius != 0
        )
        room = np.where(np.isfinite(root.upper - root.lower), room, rows.radius != 0)
        columns, blame = lifting.blame(rows.own_values, z, duals + 0.1 * duals.max(), room)
        self._estimate = Estimate(rows.centre + rows.radius * z[1 : len(blame) + 1], blame)
        return columns

    def _separate(self, program: Program, blamed: Floats) -> bool:
        """Add the most violated rows that have a column which is to blame."""
        rows, z, pool, settings = program.rows, program.z, self._lifting.pool, self._settings
        assert z is not None
        if not blamed.any() and not self._lifting.system.discrete.any():
            return False
        values = (
            np.add.reduceat(rows.pool_values * z[pool.columns], pool.starts[:-1]) / rows.pool_scales
        )
        violations = np.where(pool.equality, np.abs(values), -values)
        violations[rows.ids[rows.ids >= 0]] = 0
        violations *= np.append(rows.radius != 0, True)[pool.keys[:, 1:] // 2].all(axis=1)
        if rows.valid is not None:
            violations *= rows.valid
        ids = np.flatnonzero(violations > settings.least_violation)
        if len(ids) > (most := 20 + len(z)):
            ids = ids[np.argsort(-violations[ids])[:most]]
        separator = self._lifting.separator
        cuts, below = separator.tangents(z, rows.centre, rows.radius)
        cuts = cuts[below > 1e-9]
        more, below = separator.eigenvectors(z, rows.centre, rows.radius)
        cuts += more[below > 1e-4]
        if len(ids) or len(cuts):
            program.add(ids, cuts)
        return bool(len(ids) or len(cuts))
