"""Any program, through its operator interface and dense blocks."""

from dataclasses import dataclass

import numpy as np

from polysdp_solvers.arrays import Floats
from polysdp_solvers.cone import Cone
from polysdp_solvers.manisdp.factors import diagonal_entries, factor_stacks, product
from polysdp_solvers.manisdp.manifold import detect_manifold
from polysdp_solvers.manisdp.spectrum import Spectrum, dense_spectrum, joined
from polysdp_solvers.program import Program


@dataclass(frozen=True, eq=False)
class Blocks:
    """A flat matrix that multiplies factors."""

    cone: Cone
    flat: Floats

    def __matmul__(self, Y: Floats) -> Floats:
        result, cone = np.empty(Y.shape), self.cone
        for stack, rows, out in zip(
            cone.stacks(self.flat), factor_stacks(cone, Y), factor_stacks(cone, result), strict=True
        ):
            np.matmul(stack, rows, out=out)
        return result


class DenseOperators:
    """`Operators` whose A is the projector onto the row space of the program's constraints."""

    def __init__(self, program: Program, rng: np.random.Generator) -> None:
        self.program, self.cone = program, program.cone
        self.right_side = program.adjoint(program.solve_normal(program.right_side))
        self.cost_norm = float(np.linalg.norm(program.cost))
        self._diagonal = diagonal_entries(self.cone)
        self._right_norm = float(np.linalg.norm(program.right_side))
        drift = np.zeros(self.cone.length)
        drift[self._diagonal] = rng.standard_normal(len(self._diagonal))
        drift -= program.adjoint(self.multipliers(drift))
        self.manifold = detect_manifold(
            self.cone, self.right_side[self._diagonal], drift[self._diagonal]
        )

    def multipliers(self, flat: Floats) -> Floats:
        """The program's y whose A*(y) is nearest to a matrix."""
        return self.program.solve_normal(self.program.apply(flat))

    def apply(self, Y: Floats, U: Floats) -> Floats:
        if U is not Y:
            Y, U = np.hstack([Y, U]), np.hstack([U, Y]) / 2
        return self.program.adjoint(self.multipliers(product(self.cone, Y, U)))

    def adjoint(self, y: Floats) -> Blocks:
        return Blocks(self.cone, y)

    def slack(self, y: Floats) -> Blocks:
        return Blocks(self.cone, self.program.cost - y)

    def shifted(self, S: Blocks, z: Floats) -> Blocks:
        S.flat[self._diagonal] -= z
        return S

    def spectrum(self, S: Blocks, Y: Floats, accuracy: float) -> Spectrum:
        return joined([*map(dense_spectrum, self.cone.stacks(self.cone.restrict(S.flat)))])

    def preconditioner(self, S: Blocks) -> None:
        return None

    def primal_residual(self, violation: Floats) -> float:
        return float(np.linalg.norm(self.program.apply(violation)) / (1 + self._right_norm))
