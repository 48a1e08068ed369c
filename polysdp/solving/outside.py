"""Rounding and certifying an answer that another solver found."""

from dataclasses import replace

import numpy as np

from polysdp.bounding.moment.attempt import finish
from polysdp.bounding.moment.preparation import Prepared
from polysdp.bounding.moment.prover import Prover
from polysdp.presolve.narrowing import narrow
from polysdp.search.options import Options
from polysdp.search.state import Search
from polysdp.solving.conclusion import conclude
from polysdp.solving.result import Result, Stated
from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import Solution, StopReason
from polysdp_solvers.program import residuals


def certify_answer(
    problem: Stated, prepared: Prepared, X: Floats, S: Floats, options: Options
) -> Result:
    """Treat a flat pair like an engine's: it only suggests a point and an identity to check."""
    program, search = prepared.relaxation.program, Search(problem._model, options)
    # Bounds that the constraints imply let the checker absorb the identity's residual.
    if not (boxed := narrow(prepared.compiled.sub)).empty:
        prepared = replace(prepared, compiled=replace(prepared.compiled, sub=boxed))
    with search.budget.interruptible(), np.errstate(all="ignore"):
        X, S = program.cone.project(X), S + program.cone.project(-S)
        y = program.apply(program.cost - S)
        measured, prover = residuals(program, X, y, S), Prover(prepared, search)
        finish(prover, Solution(X, y, S, measured, StopReason.STALLED, ("outside solver",)))
        search.incumbent.offer(prover.bound)
    return conclude(problem, search)
