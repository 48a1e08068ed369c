"""The augmented Lagrangian as a function of the factor, with its Riemannian derivatives."""

from dataclasses import dataclass

from polysdp_solvers.arrays import Floats
from polysdp_solvers.manisdp.factors import inner
from polysdp_solvers.manisdp.operators import Matrix, Operators, Preconditioner
from polysdp_solvers.manisdp.trust_region import Evaluation


@dataclass(frozen=True, eq=False)
class Point(Evaluation):
    """A factor Y, and the dual point that it suggests: S = C - A*(y) - Diag(z)."""

    violation: Floats
    y: Floats
    z: Floats
    S: Matrix
    objective: float


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """<C, X> - y'(A(X) - b) + penalty / 2 |A(X) - b|^2 at X = Y Y'."""

    operators: Operators
    y: Floats
    penalty: float

    def at(self, Y: Floats) -> Point:
        operators, b = self.operators, self.operators.right_side
        Y = operators.manifold.retract(Y)
        violation = operators.apply(Y, Y) - b
        y = self.y - self.penalty * violation
        S = operators.slack(y)
        image = S @ Y
        paired, offset = inner(image, Y), inner(y, b)
        objective = paired + offset + inner(y, violation)
        value = paired + offset - self.penalty / 2 * inner(violation, violation)
        noise = 1e-14 * (operators.cost_norm * inner(Y, Y) / len(Y) ** 0.5 + abs(offset))
        z = operators.manifold.normal_part(Y, image)
        gradient = 2 * operators.manifold.project(Y, image)
        return Point(Y, value, noise, gradient, violation, y, z, operators.shifted(S, z), objective)

    def hessian(self, point: Point, U: Floats) -> Floats:
        operators, image = self.operators, point.S @ U
        if len(self.y):
            change = operators.adjoint(operators.apply(point.Y, U))
            image += 2 * self.penalty * (change @ point.Y)
        image *= 2
        return operators.manifold.project(point.Y, image)

    def preconditioner(self, point: Point) -> Preconditioner | None:
        if (solve := self.operators.preconditioner(point.S)) is None:
            return None
        return lambda U: self.operators.manifold.project(point.Y, solve(U))
