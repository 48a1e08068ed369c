"""The outer loop of STRIDE (Algorithms 1 and 2)."""

from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np

from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import Proposer, Settings, Solution
from polysdp_solvers.iteration import Iterate, measured, run
from polysdp_solvers.memory import require_memory
from polysdp_solvers.program import Program, Residuals
from polysdp_solvers.stride.projection import projections
from polysdp_solvers.stride.safeguard import better_vertex, undercuts
from polysdp_solvers.stride.warm_start import imbalance, warm_start

_PATIENCE = 2000
# Rounding finds the minimizer from a rough iterate, so a proposer needs only a brief warm start.
_BRIEF_START, _FULL_START = 50, 300
_MATRICES_HELD = 30
_PROJECTION_STEPS = 300
_EASY_PROJECTION = 60
_LEAST_STEPS = 5
_RELATIVE_ERROR = 0.1


def solve(
    program: Program,
    settings: Settings,
    propose: Proposer | None = None,
    *,
    start: tuple[Floats, Floats] | None = None,
) -> Solution:
    """Solve by STRIDE (Yang, Liang, Carlone and Toh, Algorithm 2).

    Parameters
    ----------
    program, settings
        What to solve, and when to stop.
    propose
        Rounding, local search and lifting. Its answers are checked before they are used.
        Without it the method is the plain inexact projected gradient method (Algorithm 1).
    start
        A guess of the flat X and S. Neither has to be feasible or semidefinite.
    """
    advice = "Try solver='manisdp', which keeps a low-rank factor."
    require_memory(8.0 * _MATRICES_HELD * program.cone.length, "STRIDE", advice)
    return run("stride", program, settings, _iterates(program, propose, start), _PATIENCE)


def _iterates(
    program: Program, propose: Proposer | None, start: tuple[Floats, Floats] | None
) -> Iterator[Iterate]:
    X, S = start or (np.zeros(program.cone.length),) * 2
    vertex = better_vertex(program, None, X) if start else None
    iterate, sigma = yield from warm_start(program, X, S, _BRIEF_START if propose else _FULL_START)
    while True:
        if propose is not None:
            vertex = better_vertex(program, vertex, propose(iterate.X))
        if vertex is not None and not undercuts(program, iterate, vertex):
            iterate = yield from _step_from_vertex(program, vertex, iterate.y, sigma)
        else:
            iterate, sigma = yield from _step_from_iterate(program, iterate, sigma)


def _step_from_vertex(
    program: Program, vertex: Floats, y: Floats, sigma: float
) -> Generator[Iterate, None, Iterate]:
    """An optimal vertex projects onto itself, so go on until it is certified or undercut."""
    for iterate, _ in islice(_gradient_step(program, vertex, y, sigma), _PROJECTION_STEPS):
        at_vertex = measured(program, iterate.phase, vertex, iterate.y, iterate.S)
        yield min(iterate, at_vertex, key=lambda each: each.residuals.worst)
        if undercuts(program, iterate, vertex):
            break
    return iterate


def _step_from_iterate(
    program: Program, centre: Iterate, sigma: float
) -> Generator[Iterate, None, tuple[Iterate, float]]:
    """Project to an accuracy in proportion to the move. Return the next step length too."""
    for step, (iterate, error) in enumerate(_gradient_step(program, centre.X, centre.y, sigma)):
        yield iterate
        if step >= _PROJECTION_STEPS:
            return iterate, sigma / 2
        if step >= _LEAST_STEPS and error <= _RELATIVE_ERROR:
            break
    lengthen = step < _EASY_PROJECTION and imbalance(program, iterate) > 1
    return iterate, 2 * sigma if lengthen else sigma


def _gradient_step(
    program: Program, centre: Floats, y: Floats, sigma: float
) -> Iterator[tuple[Iterate, float]]:
    """Ever better projections of centre - sigma C, each with its error relative to the move."""
    C, b, norm = program.cost, program.right_side, np.linalg.norm
    cost_size, right_size = 1 + float(norm(C)), 1 + float(norm(b))
    for point in projections(program, centre - sigma * C, sigma * y):
        y, S = point.xi / sigma, point.W / sigma
        move = float(norm(point.X - centre))
        primal, dual = float(C @ point.X), float(b @ y)
        errors = Residuals(
            float(norm(point.gradient)) / right_size,
            move / sigma / cost_size,
            abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        )
        yield Iterate("projection", point.X, y, S, errors), point.distance / move if move else 0.0
