"""`Relaxation`: a moment relaxation to look at, or to hand to another solver."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from polysdp.solving.preparation import Prepared
from polysdp.solving.summary import Rows, as_html, as_text, describe_blocks
from polysdp_relaxations.rounding import round_matrix
from polysdp_solvers.arrays import Floats
from polysdp_solvers.errors import OptionError

if TYPE_CHECKING:
    from polysdp.problem import Problem


class Relaxation:
    """A semidefinite relaxation of a problem, from `Problem.relax`.

    Block k is `weights[k]` times the outer product of the monomials `basis[k]` with themselves.
    """

    def __init__(self, problem: "Problem", prepared: Prepared) -> None:
        self._problem = problem
        self._compiled, self._built = prepared.compiled, prepared.relaxation

    @property
    def order(self) -> int:
        """The highest degree in a basis."""
        return self._built.layout.order

    @property
    def sparsity(self) -> str:
        """The rule that chose the bases."""
        return self._built.layout.sparsity

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The size of each block, largest first."""
        return self._built.layout.block_sizes

    @cached_property
    def basis(self) -> tuple[tuple[Any, ...], ...]:
        """For each block, the SymPy monomials that its rows stand for."""
        import sympy

        symbols = [self._problem.variables[k] for k in self._compiled.variables] + [sympy.S.One]
        return tuple(
            tuple(sympy.Mul(*(symbols[k] for k in row)) for row in basis.tolist())
            for _, basis in self._built.layout.blocks()
        )

    @cached_property
    def weights(self) -> tuple[Any, ...]:
        """For each block, 1 or the inequality's polynomial that multiplies it."""
        import sympy

        compiled, inequalities = self._compiled, self._problem.inequalities
        return tuple(
            sympy.S.One
            if k < 0
            else inequalities[compiled.inequalities[k]]
            / sympy.Rational(compiled.inequality_scales[k])
            for k, _ in self._built.layout.blocks()
        )

    def lift(self, x: Any) -> list[Floats]:
        """The blocks of rank one that stand for a point.

        Parameters
        ----------
        x : sequence in the order of the problem's variables, or dict by symbol or name
        """
        from polysdp.modelling.points import to_point

        point = self._compiled.inward(to_point(self._problem._given_variables, x))
        X, cone = self._built.lift(point), self._built.program.cone
        return [cone.block(X, k) for k in range(len(cone.sizes))]

    def round(self, X: Any) -> Floats:
        """The point that blocks stand for, moved onto the binary, sphere and bound constraints.

        Parameters
        ----------
        X : list of arrays, one for each block, or one array if there is one block
        """
        return self._compiled.outward(round_matrix(self._built, self._flat(X, "X"), 1)[0])

    def _flat(self, blocks: Any, label: str) -> Floats:
        sizes = self.block_sizes
        try:
            arrays = [np.asarray(block, float) for block in blocks]
            arrays = [np.array(arrays)] if len(sizes) == 1 and arrays[0].ndim == 1 else arrays
        except (TypeError, ValueError, IndexError):
            arrays = []
        if [array.shape for array in arrays] != [(size, size) for size in sizes]:
            raise OptionError(f"{label} must be a list of square {describe_blocks(sizes)}.")
        flat = np.concatenate([((array + array.T) / 2).ravel() for array in arrays])
        if not np.isfinite(flat).all():
            raise OptionError(f"{label} has an entry that is not finite.")
        return flat

    def _rows(self) -> Rows:
        return [
            ("relaxation", f"order {self.order}, {self.sparsity}"),
            ("blocks", describe_blocks(self.block_sizes).partition("of ")[2]),
            ("moments", f"{len(self._built.monomials):,}"),
        ]

    def __repr__(self) -> str:
        return as_text(self._rows())

    def _repr_html_(self) -> str:
        return as_html(self._rows())
