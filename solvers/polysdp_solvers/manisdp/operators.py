"""What the algorithm needs of a program, in terms of the factor."""

from collections.abc import Callable
from typing import Any, Protocol

from polysdp_solvers.arrays import Floats
from polysdp_solvers.manisdp.manifold import Manifold
from polysdp_solvers.manisdp.spectrum import Spectrum

Matrix = Any  # block diagonal and symmetric; `matrix @ Y` is a factor's shape
Preconditioner = Callable[[Floats], Floats]


class Operators(Protocol):
    """min <C, X> with A(X) = b on a manifold. The rows of A have length one or zero.

    A leaves out constraints that the manifold enforces, so it may have no rows.
    """

    @property
    def manifold(self) -> Manifold:
        """Where the factor lives."""

    @property
    def right_side(self) -> Floats:
        """b."""

    @property
    def cost_norm(self) -> float:
        """|C|."""

    def apply(self, Y: Floats, U: Floats) -> Floats:
        """A(Y U' + U Y') / 2."""

    def adjoint(self, y: Floats) -> Matrix:
        """A*(y)."""

    def slack(self, y: Floats) -> Matrix:
        """C - A*(y)."""

    def shifted(self, S: Matrix, z: Floats) -> Matrix:
        """S - Diag(z). It may overwrite S."""

    def spectrum(self, S: Matrix, Y: Floats, accuracy: float) -> Spectrum:
        """The negative side of S, for which the columns of Y are nearly null vectors."""

    def preconditioner(self, S: Matrix) -> Preconditioner | None:
        """A positive definite stand-in for the inverse of S, if one is cheap and helps."""

    def primal_residual(self, violation: Floats) -> float:
        """The program's own relative residual, given A(X) - b."""
