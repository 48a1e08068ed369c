"""One inexact projected gradient step (Algorithm 1), and the choice of its length sigma."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from polysdp_solvers.arrays import Floats
from polysdp_solvers.iteration import Iterate
from polysdp_solvers.program import Program, Residuals
from polysdp_solvers.stride.projection import projections
from polysdp_solvers.stride.safeguard import undercuts
from polysdp_solvers.stride.warm_start import imbalance

_LEAST_STEPS, _EASY_STEPS, _MOST_STEPS = 5, 60, 300
_RELATIVE_ERROR = 0.1


@dataclass(frozen=True)
class GradientSteps:
    """Steps on `program`, with `project` and `original` as in `projections`.

    While a step works it yields `report(iterate, vertex)` for each inner iterate.
    """

    program: Program
    project: Callable[[Floats], Floats]
    original: Program
    report: Callable[[Iterate, Floats | None], Iterate]

    def take(
        self, iterate: Iterate, vertex: Floats | None, sigma: float
    ) -> Generator[Iterate, None, tuple[Iterate, float]]:
        """Step from the vertex if the safeguard allows. Return the outcome and the next sigma."""
        if vertex is None or undercuts(self.program, iterate, vertex):
            return (yield from self._from_iterate(iterate, sigma))
        return (yield from self._from_vertex(vertex, iterate.y, sigma)), sigma

    def _from_vertex(
        self, vertex: Floats, y: Floats, sigma: float
    ) -> Generator[Iterate, None, Iterate]:
        """An optimal vertex projects onto itself, so go on until it is certified or undercut."""
        for iterate, _ in islice(self._approximations(vertex, y, sigma), _MOST_STEPS):
            yield self.report(iterate, vertex)
            if undercuts(self.program, iterate, vertex):
                break
        return iterate

    def _from_iterate(
        self, centre: Iterate, sigma: float
    ) -> Generator[Iterate, None, tuple[Iterate, float]]:
        """Project to an accuracy in proportion to the move."""
        for count, (iterate, error) in enumerate(self._approximations(centre.X, centre.y, sigma)):
            yield self.report(iterate, None)
            if count >= _MOST_STEPS:
                return iterate, sigma / 2
            if count >= _LEAST_STEPS and error <= _RELATIVE_ERROR:
                break
        lengthen = count < _EASY_STEPS and imbalance(self.program, iterate) > 1
        return iterate, 2 * sigma if lengthen else sigma

    def _approximations(
        self, centre: Floats, y: Floats, sigma: float
    ) -> Iterator[tuple[Iterate, float]]:
        """Ever better projections of centre - sigma C, each with its error relative to the move."""
        C, b, norm = self.program.cost, self.program.right_side, np.linalg.norm
        cost_size, right_size = 1 + float(norm(C)), 1 + float(norm(b))
        Z = centre - sigma * C
        for point in projections(self.program, Z, sigma * y, self.project, self.original):
            y, S = point.xi / sigma, point.W / sigma
            move = float(norm(point.X - centre))
            primal, dual = float(C @ point.X), float(b @ y)
            errors = Residuals(
                float(norm(point.gradient)) / right_size,
                move / sigma / cost_size,
                abs(primal - dual) / (1 + abs(primal) + abs(dual)),
            )
            error = point.distance / move if move else 0.0
            yield Iterate("projection", point.X, y, S, errors), error
