"""The route for a quadratic in two-valued variables with no other constraint."""

import math
from dataclasses import replace

from polysdp.branching.binary.form import is_binary_quadratic
from polysdp.certificates.checker import check
from polysdp.solving.run import Bound, Report, Run
from polysdp_solvers.control import Progress, StopReason

# Up to this many variables the plain hierarchy is as quick, and it finds every minimizer.
_FEW = 10
# From this many variables on, a first-order relaxation is solved in factored form.
_MANY = 100


def takes_binary_route(run: Run) -> bool:
    """Whether the problem is of this kind, and the options leave the method open."""
    options, count = run.options, len(run.model.names)
    if options.order is None:
        free = options.solver == options.sparsity == "auto" and count > _FEW
    else:
        free = options.order == 1 and options.solver in ("auto", "manisdp") and count >= _MANY
    free &= options.basis is None and options.sparsity in ("auto", "dense")
    return free and is_binary_quadratic(run.model)


def solve_binary(run: Run) -> None:
    """The first-order bound if `order` asks for it, and otherwise a tree with cuts."""
    from polysdp.branching.binary.first_order import prove_first_order
    from polysdp.branching.binary.tree import prove_binary_quadratic

    def observe(step: Progress) -> StopReason | None:
        bound = step.dual_value if step.phase == "branching" else -math.inf
        run.report(step.phase, step.residual, min(bound, run.pool.value))
        return run.stop_reason

    settings = replace(run.settings(run.options.tol), observer=observe)
    with run.timed("solving"):
        if run.options.order == 1:
            outcome = prove_first_order(run.model, run.pool.point, settings)
        else:
            outcome = prove_binary_quadratic(
                run.model, run.pool.point, settings, run.options.executor
            )
    run.note_stop(outcome.stop_reason)
    run.pool.offer(outcome.x)
    with run.timed("checking"):
        verdict = check(run.model, outcome.proof)
    nodes = 0 if run.options.order else outcome.nodes
    report = Report(1, "dense", (len(run.model.names) + 1,), ("manisdp",), nodes=nodes)
    run.offer(Bound(outcome.proof, verdict, report))
