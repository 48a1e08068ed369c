"""The presolve steps in their default order."""

from polysdp.modelling.model import Model
from polysdp.presolve.elimination import eliminate, fix
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.normalization import normalize
from polysdp.presolve.strengthening import strengthen
from polysdp.presolve.subproblem import Subproblem, start
from polysdp_solvers.arrays import Floats

# Room above the best known value, so that every minimizer is well inside the box.
_CUTOFF_ROOM = 1e-3


def presolve(model: Model, cutoff: float | None = None, center: Floats | None = None) -> Subproblem:
    """The model, ready to be relaxed.

    `cutoff` is the best known value of the minimization (negated for a maximization), and
    `center` the point that has it.
    """
    # Beyond the first order, each variable less is worth more than its box.
    polynomials = (model.objective, *model.equalities, *model.inequalities)
    thorough = any(p.monomials.shape[1] > 2 for p in polynomials)
    return strengthen(normalize(reduce(model, cutoff, thorough), center))


def reduce(model: Model, cutoff: float | None = None, thorough: bool = False) -> Subproblem:
    """The model with a narrow box and without needless variables, in its own coordinates."""
    boxed = narrow(start(model))
    sub = eliminate(boxed, thorough)
    if cutoff is not None:
        return fix(narrow(sub, cutoff + _CUTOFF_ROOM * abs(cutoff)))
    return sub if sub is boxed else fix(narrow(sub))
