"""Rounding a model to the floating-point arrays that searches and relaxations work on."""

from polysdp.modelling.model import ExactPolynomial, Model
from polysdp_relaxations.polynomials import ArrayPolynomial, ArrayProblem


def to_arrays(model: Model) -> ArrayProblem:
    """The model as a minimization."""
    return ArrayProblem(
        len(model.names),
        _rounded(model.objective if model.sense == "min" else -model.objective),
        tuple(map(_rounded, model.equalities)),
        tuple(map(_rounded, model.inequalities)),
        model.integers,
    )


def _rounded(polynomial: ExactPolynomial) -> ArrayPolynomial:
    return ArrayPolynomial(polynomial.monomials, polynomial.coefficients)
