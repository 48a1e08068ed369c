"""Successive linear programming, for the many short searches that rounding and diving need.

Its steps start from the last one's basis, so on a sparse model with many constraints a whole
search costs as much as a few steps of a dense method. Each variable has a limit on its moves,
which shrinks when it turns back (Griffith and Stewart's method of approximation programming).
"""

from dataclasses import dataclass

import numpy as np

from polysdp.local_search.continuous.general import standings
from polysdp.local_search.highs import highs_for
from polysdp.local_search.landscape import Landscape
from polysdp.local_search.starts import typical_sizes
from polysdp_solvers.arrays import Floats


@dataclass(frozen=True)
class SequentialSettings:
    """Limits are shares of a variable's range."""

    # With fewer variables, Newton's method on many starts at once is as quick.
    least_variables: int = 16
    steps: int = 80
    first_limit: float = 0.05
    widest_limit: float = 0.3
    # Below this, Newton's method can take over.
    last_limit: float = 1e-6
    shrink: float = 0.4
    grow: float = 1.5
    # The price of violating a row, against an objective and rows of unit slope.
    penalty: float = 1e4
    # A search is given up when so many steps have not lowered its violation by a tenth.
    patience: int = 10
    # One that fails twice in a row is at a local minimum of the violation. With discrete variables
    # it runs once, since a failure then mostly means that they were fixed wrongly.
    runs: int = 2


class SequentialLinear:
    """Treats every variable as continuous. `seconds` estimates the work so far."""

    def __init__(self, landscape: Landscape, settings: SequentialSettings | None = None) -> None:
        self._landscape, self._settings = landscape, settings or SequentialSettings()
        self.seconds, count = 0.0, landscape.problem.variable_count
        self.suits = bool(landscape.coupling.count) and count >= self._settings.least_variables

    def descend(self, starts: Floats, lower: Floats, upper: Floats) -> Floats:
        """Where each start leads. The bounds may differ from row to row."""
        landscape = self._landscape
        ranges = np.minimum(landscape.upper - landscape.lower, 100 * typical_sizes(landscape))
        ranges[ranges <= 0] = 1.0
        ends, lower, upper = np.broadcast_arrays(starts, lower, upper)
        ends, runs = ends.astype(float), 1 if landscape.discrete.any() else self._settings.runs
        for number in range(len(ends)):
            # A search that ends infeasible has often just run out of room, so it gets new limits.
            for run in range(runs):
                if run and (landscape.expired() or not standings(landscape, ends[[number]])[1][0]):
                    break
                ends[number] = self._descend(ends[number], lower[number], upper[number], ranges)
        return ends

    def _descend(self, x: Floats, lower: Floats, upper: Floats, ranges: Floats) -> Floats:
        landscape, settings, highs = self._landscape, self._settings, highs_for("descent")
        program, count, x = landscape.program, len(x), x.clip(lower, upper)
        owners, variables = program.jacobian_pattern
        own, rows, equalities = owners > 0, program.count - 1, landscape.equality_count
        # Each row gets a column that makes up for its shortfall, and an equality one for excess.
        elastic = np.r_[np.arange(rows), np.arange(equalities)]
        order = np.argsort(np.r_[owners[own] - 1, elastic], kind="stable")
        columns = np.r_[variables[own], count + np.arange(len(elastic))][order].astype(np.int32)
        starts = np.searchsorted(np.r_[owners[own] - 1, elastic][order], np.arange(rows))
        signs, none = np.r_[np.ones(rows), -np.ones(equalities)], np.zeros(len(elastic))
        sizes = (count + len(none), rows, len(columns), 2, 1, 0.0)
        kinds = np.zeros(count + len(none), np.int32)
        curved = self._curved(lower < upper)
        limits, last, basis = np.where(curved, settings.first_limit, 1e3), np.zeros(count), None
        least, idle, scales = np.inf, 0, None
        for _ in range(settings.steps):
            slopes = program.jacobian_entries(x) * (ranges * (lower < upper))[variables]
            if scales is None:
                scales = np.bincount(
                    owners,
                    np.abs(program.jacobian_entries(np.abs(x) + 0.01 * ranges)) * ranges[variables],
                    rows + 1,
                )
                scales[scales == 0] = 1.0
            slopes, values = slopes / scales[owners], (program.values(x) / scales)[1:]
            if landscape.expired() or not np.isfinite(np.r_[slopes, values]).all():
                break
            cost = np.concatenate(
                [np.bincount(variables[~own], slopes[~own], count), none + settings.penalty]
            )
            low = np.maximum((lower - x) / ranges, -limits)
            high = np.minimum((upper - x) / ranges, limits)
            ends = (
                np.concatenate([low, none]),
                np.concatenate([high, none + np.inf]),
                -values,
                np.where(np.arange(rows) < equalities, -values, np.inf),
            )
            highs.passModel(
                *sizes,
                cost,
                *ends,
                starts.astype(np.int32),
                columns,
                np.concatenate([slopes[own], signs])[order],
                kinds,
            )
            if basis is not None:
                highs.setBasis(basis)
            highs.run()
            self.seconds += 8e-4 + 5e-7 * len(columns)
            if not (solution := highs.getSolution()).value_valid:
                break
            basis = highs.getBasis()
            step, shortfalls = np.split(np.array(solution.col_value), [count])
            x, violation = (x + step * ranges).clip(lower, upper), shortfalls.sum()
            idle = idle + 1 if violation > max(0.9 * least, 1e-9) else 0
            least = violation if violation <= 1e-9 or not idle else least
            if (
                np.abs(step[curved]).max(initial=0) < settings.last_limit
                or idle > settings.patience
            ):
                break
            turned, pressed = step * last < 0, np.abs(step) > 0.99 * limits
            onwards = np.where(pressed & (step * last > 0), settings.grow, 1.0)
            # While the limits keep the rows from holding, they shrink less.
            back = (
                settings.shrink if violation <= 1e-9 else np.where(pressed, settings.shrink**0.5, 1)
            )
            factors = np.where(turned, back, onwards)
            limits[curved] = np.minimum(limits * factors, settings.widest_limit)[curved]
            last = np.where(step != 0, step, last)
        return x

    def _curved(self, free: Floats) -> Floats:
        """The free variables that share a term with a free one, or with themselves."""
        rows, marks = self._landscape.program.polynomials.monomials, np.zeros(len(free) + 1, bool)
        marks[rows[np.append(free, False)[rows].sum(axis=1) > 1]] = True
        return np.asarray(marks[:-1] & free)
