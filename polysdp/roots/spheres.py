"""Finding a root, or proving that there is none, by minimizing distances over the roots.

This is the method of adding spherical constraints: Algorithm 6 of Mai, Lasserre and Magron,
"A hierarchy of spectral relaxations for polynomial optimization".
"""

import math
import time
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from polysdp.certificates.certificate import Certificate
from polysdp.modelling.model import ExactPolynomial, Model, Terms
from polysdp.problem import Problem
from polysdp.solving.result import Status
from polysdp_solvers.arrays import Floats

# A computed distance is slightly too small, so its sphere is thickened to a ball with this room.
_ROOM = 1e-5


def locate_root(
    model: Model, radius: float, options: dict[str, Any], deadline: float
) -> Floats | Certificate | None:
    """A guess at a root in the ball, or a certificate that there is none, or neither.

    Each step finds the least distance from one anchor to the roots, and keeps only the roots at
    that distance. After the origin and a point on each axis, the distances fix a single point.
    """
    count = len(model.names)
    anchors = np.vstack([np.zeros(count), radius * np.eye(count)])
    balls = [-_distance(anchors[0], Fraction(radius) ** 2)]
    squares: list[float] = []
    for anchor in anchors:
        inequalities = (*model.inequalities, *balls)
        step = replace(model, objective=_distance(anchor), inequalities=inequalities, sense="min")
        limit = max(deadline - time.monotonic(), 0) if math.isfinite(deadline) else None
        result = Problem._from_model(step).solve(**options | {"time_limit": limit})
        if result.x is not None:
            return result.x
        # Later steps have added constraints that a root need not satisfy.
        if result.status == Status.INFEASIBLE and not squares:
            return result.certificate
        if not math.isfinite(result.bound) or result.stop_reason != "converged":
            return None
        squares.append(result.bound)
        balls.append(-_distance(anchor, Fraction(result.bound + _ROOM * (1 + result.bound))))
    return np.asarray((squares[0] + radius**2 - np.array(squares[1:])) / (2 * radius))


def _distance(anchor: Floats, less: Fraction = Fraction()) -> ExactPolynomial:
    """|x - anchor|^2 - less."""
    terms: Terms = {(): sum((Fraction(a) ** 2 for a in anchor.tolist()), -less)}
    for variable, coordinate in enumerate(anchor.tolist()):
        terms[variable, variable], terms[variable,] = 1, -2 * Fraction(coordinate)
    return ExactPolynomial.of(terms)
