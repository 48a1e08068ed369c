"""Rounding and certifying an answer that another solver found."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from polysdp.presolve.narrowing import narrow
from polysdp.solving.attempt import finish
from polysdp.solving.conclusion import conclude
from polysdp.solving.options import Options
from polysdp.solving.preparation import Prepared
from polysdp.solving.prover import Prover
from polysdp.solving.result import Result
from polysdp.solving.run import Report, Run
from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import Solution, StopReason
from polysdp_solvers.program import residuals

if TYPE_CHECKING:
    from polysdp.problem import Problem


def certify_answer(
    problem: "Problem", prepared: Prepared, X: Floats, S: Floats, options: Options
) -> Result:
    """Treat a flat pair like an engine's: it only suggests a point and an identity to check."""
    compiled, built = prepared.compiled, prepared.relaxation
    program, layout, run = built.program, built.layout, Run(problem._model, options)
    # Bounds that the constraints imply let the checker absorb the identity's residual.
    if not (boxed := narrow(compiled.sub)).empty:
        compiled = replace(compiled, sub=boxed)
    try:
        with np.errstate(all="ignore"):
            X, S = program.cone.project(X), S + program.cone.project(-S)
            y = program.apply(program.cost - S)
            answer = Solution(X, y, S, residuals(program, X, y, S), StopReason.STALLED, ())
            report = Report(layout.order, layout.sparsity, layout.block_sizes, ("outside solver",))
            run.offer(finish(Prover(compiled, built, run, None), answer, report).bound)
    except KeyboardInterrupt:
        run.stop_reason = StopReason.INTERRUPTED
    return conclude(problem, run)
