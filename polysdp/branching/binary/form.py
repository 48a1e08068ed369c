"""A binary quadratic problem as min constant + s'Cs over signs s, with s[0] = 1."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from polysdp.certificates.proof import Proof, Rescale, Step
from polysdp.modelling.floating import to_arrays
from polysdp.modelling.model import Model
from polysdp_relaxations.monomials import widen
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats, Integers, Mask, Sparse
from polysdp_solvers.control import StopReason
from polysdp_solvers.errors import ModelError


@dataclass(frozen=True, eq=False)
class Outcome:
    """A proof still to be checked, the best point found, and how many relaxations were solved."""

    proof: Proof
    x: Floats
    stop_reason: StopReason
    nodes: int


@dataclass(frozen=True, eq=False)
class SignForm:
    """The minimized objective is `constant + scale * s'Cs`; C has no diagonal and entries up to 1.

    Row i of C is the sign of variable `variables[i]`. Row 0, the anchor, carries the linear terms
    and has variable -1. Without linear terms, flipping all signs changes nothing, so the variable
    with the heaviest couplings serves as the anchor.
    """

    C: Sparse
    constant: float
    scale: float
    variables: Integers
    indicators: Mask

    @property
    def symmetric(self) -> bool:
        """Whether the anchor is a variable."""
        return bool(self.variables[0] >= 0)

    @property
    def steps(self) -> tuple[Step, ...]:
        """The step that turns 0/1 variables into signs."""
        half = self.indicators / 2
        return (Rescale(half, 1 - half),) if self.indicators.any() else ()

    def energy(self, signs: Floats) -> float:
        """s'Cs."""
        return float(signs @ (self.C @ signs))

    def signs(self, x: Floats | None) -> Floats:
        """The signs nearest to a point, or any signs if there is none."""
        if x is None:
            return np.ones(len(self.variables))
        return np.append(np.where(x > self.indicators / 2, 1.0, -1.0), 1.0)[self.variables]

    def point(self, signs: Floats) -> Floats:
        """The point that these signs, or their negatives, stand for."""
        x = np.empty(len(self.indicators) + 1)
        x[self.variables] = signs if self.symmetric else signs * signs[0]
        return np.where(self.indicators, x[:-1] > 0, x[:-1])


def is_binary_quadratic(model: Model) -> bool:
    """Whether the objective is at most quadratic, and the constraints only say +-1 or 0/1."""
    problem = to_arrays(model)
    if problem.objective.degree > 2 or not 0 < len(model.names) == len(model.equalities):
        return False
    structure = find_structure(problem)
    return not structure.other_inequalities and bool((structure.signs | structure.indicators).all())


def sign_form(model: Model, *, use_symmetry: bool = True) -> SignForm:
    """Rewrite a model for which `is_binary_quadratic` holds."""
    if not is_binary_quadratic(model):
        raise ModelError("The problem is not an unconstrained quadratic in +-1 or 0/1 variables.")
    problem, size = to_arrays(model), len(model.names) + 1
    indicators = find_structure(problem).indicators
    left, right = (widen(problem.objective.monomials, 2) + 1).T
    Q = sparse.csr_array((problem.objective.coefficients, (left, right)), (size, size))
    half = np.append(0.0, indicators / 2)
    # (1, x) = T s
    T = sparse.diags_array(1 - half) + sparse.csr_array(half[:, None]) @ sparse.eye_array(1, size)
    C = sparse.csr_array(T.T @ (Q + Q.T) @ T / 2)
    constant = float(C.diagonal().sum())
    C = C - sparse.diags_array(C.diagonal())
    scale = float(np.abs(C.data).max(initial=0.0)) or 1.0
    weights, rows = abs(C).sum(axis=1), np.arange(size)
    if use_symmetry and weights[0] == 0:
        rows = 1 + np.argsort(-weights[1:], kind="stable")
    return SignForm(
        sparse.csr_array(C[rows][:, rows] / scale), constant, scale, rows - 1, indicators
    )
