"""The first-order bound of a binary quadratic problem, in memory that follows its sparsity."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from polysdp.branching.binary.form import Outcome, SignForm, sign_form
from polysdp.branching.binary.rounding import hyperplane_signs
from polysdp.branching.binary.supernodes import supernodal_squares
from polysdp.certificates.proof import Identity, Proof
from polysdp.local_search.searcher import Searcher
from polysdp.modelling.floating import to_arrays
from polysdp.modelling.model import Model
from polysdp_solvers.arrays import Floats, Sparse
from polysdp_solvers.cone import Cone
from polysdp_solvers.control import Progress, Settings, StopReason
from polysdp_solvers.explicit import ExplicitProgram
from polysdp_solvers.manisdp import solve_factored
from polysdp_solvers.manisdp.cholesky import cholesky

_STARTS = 4


def unit_diagonal_program(C: Sparse) -> ExplicitProgram:
    """min <C, X> with a diagonal of ones."""
    size, entries = C.shape[0], sparse.coo_array(C)
    rows, places = np.arange(size), entries.row.astype(np.int64) * size + entries.col
    return ExplicitProgram(
        Cone((size,)),
        sparse.csr_array((entries.data, (np.zeros_like(places), places)), (1, size**2)),
        sparse.csr_array((np.ones(size), (rows, rows * (size + 1))), (size, size**2)),
        np.ones(size),
    )


def prove_first_order(model: Model, x: Floats | None, settings: Settings) -> Outcome:
    """Solve the first-order relaxation by ManiSDP, and improve on x by rounding it.

    The proof holds at any stop. Its squares are the columns of a sparse Cholesky factor.
    """
    form = sign_form(model)

    def observer(step: Progress) -> StopReason | None:
        primal, dual = (
            form.constant + form.scale * v for v in (step.primal_value, step.dual_value)
        )
        return settings.stop_requested(replace(step, primal_value=primal, dual_value=dual))

    inner = replace(settings, tol=settings.tol / 10, observer=observer)
    solution = solve_factored(unit_diagonal_program(form.C), inner)
    shift = 1e-14 * (1 + solution.S[0].diagonal().max())
    while (factor := cholesky(solution.S[0], shift)) is None:
        shift *= 10
    L, order = factor.triangle()
    level = form.constant + form.scale * (solution.dual_value - shift * len(order))
    identity = Identity(level, supernodal_squares(L * form.scale**0.5, form.variables[order]))
    point = _rounded(model, form, solution.factors[0], x, settings)
    return Outcome(Proof(form.steps, identity), point, solution.stop_reason, 1)


def _rounded(
    model: Model, form: SignForm, Y: Floats, x: Floats | None, settings: Settings
) -> Floats:
    rng = np.random.default_rng(settings.seed)
    starts = sorted(hyperplane_signs(Y, rng), key=form.energy)[:_STARTS]
    searcher = Searcher(to_arrays(model), rng, settings.deadline)
    found = searcher.refine(np.array([form.point(signs) for signs in starts]))
    candidates = [form.signs(x), starts[0], *(form.signs(candidate.x) for candidate in found)]
    return form.point(min(candidates, key=form.energy))
