"""Outer approximation, as a search for points of problems that mix discrete and continuous parts.

A mixed-integer linear program over tangent planes chooses the discrete variables, and a descent
with those fixed gives a point and new planes (Duran and Grossmann, "An outer-approximation
algorithm for a class of mixed-integer nonlinear programs"). An equality is relaxed to the side that
its multiplier shows, as by Kocis and Grossmann. Without convexity the planes can cut off good
points, so nothing here is a bound.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sparse

from polysdp.local_search.continuous.general import best_first, standings
from polysdp.local_search.discrete.sequential import SequentialLinear
from polysdp.local_search.landscape import Landscape
from polysdp.local_search.polish import lagrange_multipliers
from polysdp_relaxations.monomials import degrees
from polysdp_solvers.arrays import Floats, Sparse


@dataclass(frozen=True)
class OuterSettings:
    """Work is limited by counts, so that a seed fixes the points."""

    # Early planes are too few to be worth a long search, so the limit on nodes starts low.
    first_nodes: int = 20
    node_growth: float = 2.0
    most_nodes: int = 20_000
    # A program stops within this of its own bound, which is only as good as its planes.
    gap: float = 1e-5
    # So many of a program's last solutions get a descent.
    descents: int = 3
    # Estimated seconds of setting a program up, and of a simplex step with what goes with it.
    program_seconds: float = 0.04
    step_seconds: float = 2e-5
    # Beyond this many entries, even the first node of a program can take many seconds.
    most_entries: int = 10_000
    # A multiplier below this share of the largest shows no side.
    least_multiplier: float = 1e-9


class OuterApproximation:
    """`restarts` counts how often the planes left no new choice, and were thrown away."""

    def __init__(self, landscape: Landscape, settings: OuterSettings | None = None) -> None:
        self._landscape, self._settings = landscape, settings or OuterSettings()
        self._descent, self._solving = SequentialLinear(landscape), 0.0
        table, discrete = landscape.program.polynomials, landscape.discrete
        self._curved = np.bincount(table.owners, degrees(table.monomials) > 1, table.count) > 0
        self._equalities = np.arange(table.count) <= landscape.equality_count
        self._equalities[0] = False
        self._planes: list[tuple[Sparse, Floats]] = []
        self._nodes = float(self._settings.first_nodes)
        self._tried: set[bytes] = set()
        mixed = self._descent.suits and not discrete.all()
        # Without a curved row, the program is the problem itself.
        linear = landscape.coupling.count and not self._curved.any()
        small = len(table.coefficients) <= self._settings.most_entries
        self.suits, self.restarts = bool(discrete.any() and (mixed or linear) and small), 0

    @property
    def seconds(self) -> float:
        """The estimated work so far."""
        return self._solving + self._descent.seconds

    def advance(self, start: Floats, best: Floats | None) -> Floats:
        """The best end of one more program, in a row, if any. `start` gives the first planes."""
        landscape = self._landscape
        if not self._planes:
            self._add_planes(
                self._descent.descend(start[None], landscape.lower, landscape.upper)[0]
            )
        if best is not None and self._is_new(best):
            self._add_planes(best)
        cutoff = np.inf if best is None else standings(landscape, best[None])[0][0]
        solutions, complete = self._solve(cutoff)
        fresh = [x for x in solutions[::-1] if self._is_new(x)][: self._settings.descents]
        if not complete:
            self._nodes = min(self._nodes * self._settings.node_growth, self._settings.most_nodes)
        elif not fresh:
            self._planes.clear()
            self.restarts += 1
        ends = []
        for x in map(landscape.round, fresh):
            box = (
                np.where(landscape.discrete, x, end) for end in (landscape.lower, landscape.upper)
            )
            ends.append(self._descent.descend(x[None], *box)[0])
            self._add_planes(ends[-1])
            self._add_planes(x, with_equalities=False)
        points = np.array(ends).reshape(len(ends), len(start))
        return best_first(landscape, points)[:1] if ends else points

    def _is_new(self, x: Floats) -> bool:
        key, before = self._landscape.round(x)[self._landscape.discrete].tobytes(), len(self._tried)
        self._tried.add(key)
        return len(self._tried) > before

    def _add_planes(self, x: Floats, with_equalities: bool = True) -> None:
        """Rows a'x + t >= b for the objective, whose value is t, and a'x >= b for the others."""
        landscape, program = self._landscape, self._landscape.program
        sides = np.where(self._equalities, 0.0, 1.0)
        sides[0] = -1.0
        feasible = not standings(landscape, x[None])[1][0]
        if with_equalities and feasible and (self._curved & self._equalities).any():
            structure = landscape.structure
            numbers = [*(s.equality for s in structure.spheres), *structure.other_equalities]
            found = lagrange_multipliers(landscape, x)[numbers]
            clear = np.abs(found) > self._settings.least_multiplier * np.abs(found).max()
            sides[self._equalities] = np.sign(found) * clear
        rows = np.flatnonzero(self._curved & (sides != 0))
        slopes = sparse.diags_array(sides[rows]) @ program.sparse_jacobian(x)[rows]
        ends = slopes @ x - (sides * program.values(x))[rows]
        if np.isfinite(ends).all():
            self._planes.append((sparse.hstack([slopes, (rows == 0)[:, None] * 1.0]), ends))

    def _solve(self, cutoff: float) -> tuple[list[Floats], bool]:
        """Ever better solutions of the program, and whether it was solved to its end."""
        import highspy

        landscape, settings = self._landscape, self._settings
        highs: Any = highspy.Highs()
        options = {
            "output_flag": False,
            "mip_max_nodes": int(self._nodes),
            "mip_rel_gap": settings.gap,
            "mip_improving_solution_save": True,
            "objective_bound": float(cutoff),
            "time_limit": max(landscape.remaining(), 0.0),
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        # Two-valued variables become 0 or 1.
        two, count = landscape.structure.two_valued, landscape.problem.variable_count
        shift = np.append(np.where(two, landscape.lower, 0), 0)
        scale = np.append(np.where(two, landscape.upper - landscape.lower, 1), 1)
        matrix, low, high = self._rows()
        moved, matrix = matrix @ shift, sparse.csr_array(matrix @ sparse.diags_array(scale))
        highs.passModel(
            *(count + 1, len(low), matrix.nnz, 2, 1, 0.0),
            np.eye(1, count + 1, count)[0],
            (np.append(landscape.lower, -np.inf) - shift) / scale,
            (np.append(landscape.upper, np.inf) - shift) / scale,
            low - moved,
            high - moved,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            np.append(landscape.discrete, False).astype(np.int32),
        )
        highs.run()
        steps = max(highs.getInfo().simplex_iteration_count, 0)
        self._solving += settings.program_seconds + settings.step_seconds * steps
        found = [np.array(solution.col_value) for solution in highs.getSavedMipSolutions()]
        stopped = highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit
        return [(shift + scale * x)[:-1] for x in found if len(x) == count + 1], not stopped

    def _rows(self) -> tuple[Sparse, Floats, Floats]:
        """The linear rows and the planes, with their lower and upper ends."""
        program, rows = self._landscape.program, np.flatnonzero(~self._curved)
        origin, sides = np.zeros(program.variable_count), np.where(rows == 0, -1.0, 1.0)
        slopes = sparse.diags_array(sides) @ program.sparse_jacobian(origin)[rows]
        ends = -sides * program.values(origin)[rows]
        blocks = [(sparse.hstack([slopes, (rows == 0)[:, None] * 1.0]), ends), *self._planes]
        low = np.concatenate([ends for _, ends in blocks])
        high = np.full(len(low), np.inf)
        high[: len(rows)] = np.where(self._equalities[rows], ends, np.inf)
        return sparse.csr_array(sparse.vstack([block for block, _ in blocks])), low, high
