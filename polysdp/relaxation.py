"""`Relaxation`: a moment relaxation to look at, or to hand to another solver."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from polysdp.bounding.moment.preparation import Prepared
from polysdp.modelling.model import ExactPolynomial
from polysdp.modelling.rewriting.lifting import own_point
from polysdp.solving.summary import Rows, as_html, as_text, describe_blocks
from polysdp_relaxations.hermitian import HermitianRelaxation, rows_in_monomials
from polysdp_relaxations.rounding import round_matrix
from polysdp_solvers.arrays import Floats
from polysdp_solvers.errors import ModelError, OptionError

if TYPE_CHECKING:
    from polysdp.export.listed import Listed
    from polysdp.sdp.model import SDP
    from polysdp.solving.result import Result


class Relaxation:
    """A semidefinite relaxation of a problem, from `Problem.relax`.

    Block k is `weights[k]` times the outer product of the monomials `basis[k]` with themselves.
    For a matrix inequality it is their Kronecker product. In a "hermitian" relaxation the basis is
    complex, the second factor is conjugated, and the block is the real part.

    Examples
    --------
    >>> import polysdp as ps
    >>> x = ps.variables("x")
    >>> relaxation = ps.Problem(x**4 - 4 * x).relax()
    >>> relaxation.basis
    ((1, x, x**2),)
    >>> relaxation.round(relaxation.lift([2])).round(6).tolist()
    [2.0]
    >>> answer = ps.solve_sdp(relaxation.to_sdp())
    >>> round(relaxation.certify(answer.X, answer.y).value, 6)
    -3.0
    >>> relaxation.write("relaxation.dat-s")
    """

    def __init__(self, problem: Any, prepared: Prepared) -> None:
        self._problem, self._prepared = problem, prepared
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

        symbols = [self._problem._symbols[k] for k in self._compiled.variables] + [sympy.S.One]
        if isinstance(self._built, HermitianRelaxation):
            return self._complex_basis(self._built, symbols)
        sizes = {k: matrix.size for k, matrix in self._built.problem.matrices.items()}
        return tuple(
            tuple(
                sympy.Mul(*(symbols[k] for k in row))
                for row in basis[: len(basis) // sizes.get(weight, 1)].tolist()
            )
            for weight, basis in self._built.layout.blocks()
        )

    @cached_property
    def weights(self) -> tuple[Any, ...]:
        """For each block, 1 or the inequality's polynomial or matrix that multiplies it."""
        import sympy

        compiled, inequalities = self._compiled, self._problem.inequalities
        weights = [
            inequalities[k] / sympy.Rational(scale)
            for k, scale in zip(compiled.inequalities, compiled.inequality_scales, strict=True)
        ]
        for factored in compiled.factored:
            tables = (ExactPolynomial(p.monomials, p.coefficients) for p in factored.matrix.entries)
            entries = np.array(list(map(self._problem._expression, tables)), object)
            weights.append(sympy.ImmutableMatrix(entries[factored.matrix.places]))
        return tuple([*weights, sympy.S.One][k] for k, _ in self._built.layout.blocks())

    def _complex_basis(self, built: HermitianRelaxation, symbols: list[Any]) -> tuple[Any, ...]:
        import sympy

        for a, b in built.phases.pairs.tolist():
            symbols[a] = self._problem.variables[self._compiled.variables[a]]
            symbols[b] = sympy.conjugate(symbols[a])
        bases = []
        for _, basis in built.layout.blocks():
            own, mixing = rows_in_monomials(built.phases, basis)
            monomials = [sympy.Mul(*(symbols[k] for k in row)) for row in own.tolist()]
            q = mixing.tocoo()
            rows = [sympy.S.Zero] * len(basis)
            for row, column, value in zip(q.row, q.col, q.data, strict=True):
                exact = sympy.Rational(value.real) + sympy.I * sympy.Rational(value.imag)
                rows[row] += exact * monomials[column]
            bases.append(tuple(rows))
        return tuple(bases)

    def lift(self, x: Any) -> list[Floats]:
        """The blocks of rank one that stand for a point.

        Parameters
        ----------
        x : sequence in the order of the problem's variables, or dict by symbol or name
        """
        point = self._compiled.inward(self._problem._point(x))
        X, cone = self._built.lift(point), self._built.program.cone
        return [cone.block(X, k) for k in range(len(cone.sizes))]

    def round(self, X: Any) -> Floats:
        """The point that blocks stand for, moved onto the binary, sphere and bound constraints.

        Parameters
        ----------
        X : list of arrays, one for each block, or one array if there is one block
            The blocks of size one may come together, as one vector or one diagonal matrix.
        """
        point = self._compiled.outward(round_matrix(self._built, self._flat(X, "X"), 1)[0])
        return own_point(self._problem._model, point)

    def to_sdp(self) -> "SDP":
        """The relaxation as explicit data. Its optimal value is the bound, in the problem's sense.

        X is the list of blocks, except that those of size one form one diagonal block. The
        constraints are linearly independent.
        """
        return self._listed.sdp

    def to_cvxpy(self) -> Any:
        """`to_sdp()` as a `cvxpy.Problem`, whose variable for block k is named `Xk`."""
        return self.to_sdp().to_cvxpy()

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Save `to_sdp()` for another solver.

        SDPA files maximize and SeDuMi files minimize. Where the problem does the opposite, the
        file's optimal value is the negative of the bound, and its header says so.

        Parameters
        ----------
        path
            Its extension gives the format: `.dat-s` (SDPA sparse), `.cbf` or `.mat` (SeDuMi).
        format
            "sdpa", "cbf" or "sedumi", whatever the extension.
        """
        from polysdp.sdp.writers.files import write

        side = "a lower" if self._problem.sense == "min" else "an upper"
        note = f"Order {self.order} {self.sparsity} relaxation. The value sought is {side} bound."
        write(self.to_sdp(), path, format, [note])

    def certify(self, X: Any, y: Any = None, S: Any = None, *, tol: float = 1e-6) -> "Result":
        """Turn another solver's answer into a feasible point and a checked bound.

        Nothing in the answer is trusted: a poor one gives a weak bound, never a wrong one.

        Parameters
        ----------
        X
            The blocks, as for `round`.
        y : array, optional
            The multipliers of the constraints of `to_sdp()`, in either sign convention.
        S : optional
            The blocks of the semidefinite dual matrix, in place of `y`.
        tol
            The largest gap that counts as optimal.
        """
        from polysdp.solving.options import parse_options
        from polysdp.solving.outside import certify_answer

        if y is None and S is None:
            raise OptionError("A bound comes from the dual: give y or S. For a point, use round.")
        options = parse_options(self._problem._given_variables, {"order": self.order, "tol": tol})
        dual = self._listed.own_dual(self._listed.slack(y) if S is None else self._flat(S, "S"))
        return certify_answer(self._problem, self._prepared, self._flat(X, "X"), dual, options)

    @cached_property
    def _listed(self) -> "Listed":
        from polysdp.export.listed import listed

        compiled, model = self._compiled, self._problem._model
        for row in self._built.unheld_terms[:1]:
            term = "*".join(model.names[compiled.variables[k]] for k in row if k >= 0)
            raise ModelError(
                f"No block of this relaxation holds the objective's term {term}, so it gives no "
                "bound. The problem may be unbounded; if not, add bounds or raise the order."
            )
        return listed(self._built.program, compiled.scale, compiled.offset, model.sense)

    def _flat(self, blocks: Any, label: str) -> Floats:
        sizes = self.block_sizes
        try:
            arrays = [np.asarray(block, float) for block in blocks]
            if len(sizes) == 1 and arrays[0].ndim == 1:
                arrays = [np.array(arrays)]
            if (ones := sizes.count(1)) > 1 and arrays[-1].shape == (ones, ones):
                arrays[-1] = arrays[-1].diagonal() if len(arrays) < len(sizes) else arrays[-1]
            singles = [one for array in arrays if array.ndim == 1 for one in array[:, None, None]]
            arrays = [array for array in arrays if array.ndim != 1] + singles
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
