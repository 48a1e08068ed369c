"""`SOSProgram`: a search for polynomials that are nonnegative where they should be."""

import itertools
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import sympy

from polysdp.certificates.exactness.gram.bases import least_order, monomials_of
from polysdp.certificates.exactness.gram.search import solve_program
from polysdp.certificates.programs.statement import Affine, Condition, Program
from polysdp.modelling.caution import warn
from polysdp.modelling.constraints import members, relations
from polysdp.modelling.relations import Comparison, Semidefinite
from polysdp.modelling.rows import located
from polysdp.modelling.symbols import brief, to_sympy
from polysdp.modelling.variables import as_symbols, listed, name_of
from polysdp.sos.answer import Answer, Constraint
from polysdp.sos.options import parse_options, require_whole
from polysdp.sos.translation import Translator, comparisons, difference, is_matrix
from polysdp_solvers.errors import ModelError, OptionError

if TYPE_CHECKING:
    from polysdp.sdp.model import SDP


class SOSProgram:
    """Unknown numbers and polynomials, conditions that are linear in them, and a linear cost.

    Parameters
    ----------
    indeterminates : sequence of SymPy symbols
        The variables of the polynomials. The assumptions `nonnegative` and `nonpositive` on one
        of them restrict every set.

    Examples
    --------
    >>> import polysdp as ps, sympy as sp
    >>> x = sp.Symbol("x")
    >>> program = ps.SOSProgram([x])
    >>> level = program.unknown("level")
    >>> above = program.nonnegative(x**4 - 4 * x - level)
    >>> round(float(program.maximize(level).value), 4)
    -3.0
    """

    def __init__(self, indeterminates: Any = ()) -> None:
        self._translator = Translator(as_symbols(listed(indeterminates)))
        self._constraints: list[Constraint] = []
        self._identities: list[Affine] = []
        self._cost: Affine | None = None
        self._sense: Literal["min", "max"] = "min"

    @classmethod
    def _from_program(cls, program: Program) -> "SOSProgram":
        """The program of a file. `solve` then optimizes its cost."""
        made = cls(program.indeterminates)
        for name in program.unknowns:
            made.unknown(name)
        made._constraints = list(map(Constraint, program.conditions))
        made._identities = list(program.identities)
        made._cost = program.cost
        made._sense = program.sense
        return made

    @property
    def indeterminates(self) -> tuple[Any, ...]:
        """The variables of the polynomials."""
        return self._translator.indeterminates

    @property
    def unknowns(self) -> tuple[Any, ...]:
        """Every unknown, the coefficients of polynomials included."""
        return tuple(self._translator.unknowns)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """Every inequality and nonnegativity condition, in order."""
        return tuple(self._constraints)

    def unknown(self, name: str) -> Any:
        """A new unknown number, as a SymPy symbol."""
        return self._translator.declare(name_of(name), [name_of(name)])[0]

    def polynomial(self, name: str, degree: Any = None, *, monomials: Any = None) -> Any:
        """A SymPy polynomial whose coefficients are new unknowns.

        Parameters
        ----------
        name : str
            The coefficients are named `name_0`, `name_1` and so on.
        degree : int, optional
            All monomials up to this degree.
        monomials : sequence of SymPy expressions, optional
            These in place of a degree. Any polynomials in the indeterminates will do.
        """
        if (degree is None) == (monomials is None):
            raise OptionError(f"give the polynomial {name} either a degree or monomials=.")
        x = self.indeterminates
        if monomials is None:
            rows = monomials_of(range(len(x)), require_whole("degree", degree))
            basis = [[x[i] ** row.count(i) for i in dict.fromkeys(row)] for row in rows]
        else:
            with located(f"a monomial of {name}"):
                given = list(monomials) if hasattr(monomials, "shape") else members(monomials)
                for monomial in given:
                    self._translator.known(monomial)
                basis = [[to_sympy(monomial)] for monomial in given]
        names = [f"{name}_{k}" for k in range(len(basis))]
        unknowns = self._translator.declare(name_of(name), names)
        return sympy.Add(*(sympy.Mul(u, *row) for u, row in zip(unknowns, basis, strict=True)))

    def require(self, *constraints: Any) -> Any:
        """Add equations, inequalities and `psd` constraints that are linear in the unknowns.

        One that holds indeterminates must be true for all their values.

        Returns
        -------
        The constraint, for `Answer.moments`, if exactly one inequality was given.
        """
        added = []
        for stated in relations(constraints, place := "a requirement"):
            if isinstance(stated, Semidefinite):
                added.append(self.nonnegative(stated))
                continue
            for relation in comparisons(stated, place):
                if relation.rel_op != "==":
                    added.append(self.nonnegative(relation))
                    continue
                with located(place):
                    self._identities.append(self._translator.affine(relation.lhs, relation.rhs))
        return added[0] if len(added) == 1 else None

    def nonnegative(
        self, polynomial: Any, where: Any = (), *, order: int | None = None
    ) -> Constraint:
        """Require a polynomial to be nonnegative on a set, or a matrix to be semidefinite on it.

        Parameters
        ----------
        polynomial : SymPy expression, inequality or symmetric matrix
            Linear in the unknowns.
        where : relation, or iterable of relations
            The set, without unknowns. By default it is all of space.
        order : int, optional
            Half the degree of the identity. By default it is the least that holds every term.

        Returns
        -------
        The constraint, for `Answer.moments`.
        """
        translator, vector = self._translator, tuple[int, ...]()
        with located(f"constraint {len(self._constraints) + 1}"):
            if isinstance(polynomial, Comparison) and polynomial.shape:
                raise ModelError("it compares arrays. Give each entry alone, or use psd(matrix)")
            if isinstance(polynomial, Comparison):
                (polynomial,) = polynomial.scalars()
            if polynomial is sympy.true:
                parts: Affine = {}
            elif is_matrix(polynomial):
                parts, vector = translator.quadratic_form(polynomial)
            elif isinstance(polynomial, sympy.Rel | Comparison):
                if polynomial.rel_op not in (">=", "<="):
                    raise ModelError(
                        f"{brief(polynomial)} is neither >= nor <=. For a strict inequality write "
                        "a margin, as in p >= 1e-6, and give an equation to require"
                    )
                parts = translator.affine(*difference(polynomial))
            else:
                parts = translator.affine(polynomial)
            region = translator.region(where)
        every = itertools.chain(*parts.values(), *(terms for terms, _ in region))
        region += translator.signs({i for m in every for i in m if i not in vector})
        condition = Condition(
            parts,
            tuple(terms for terms, operator in region if operator != "=="),
            tuple(terms for terms, operator in region if operator == "=="),
            vector,
            None if order is None else require_whole("order", order),
        )
        if order is not None and order < (least := least_order(condition)):
            raise OptionError(
                f"order {order} is too low: the least for this constraint is {least}."
            )
        self._constraints.append(Constraint(condition))
        return self._constraints[-1]

    def solve(self, **options: Any) -> Answer:
        """Find values of the unknowns that meet every constraint, with a proof.

        Other Parameters
        ----------------
        order : int, optional
            Raise to this order each constraint that has a lower one, and none of its own.
        sparsity : {"auto", "dense", "correlative", "term", "both"}
            The rule that splits the squares into blocks.
        solver : {"auto", "interior-point", "stride", "manisdp"}
            The semidefinite engine.
        tol : float, default 1e-6
            How far the cost may be from the optimum: relative, or absolute if that is below 1.
        time_limit : float, optional
            Seconds.
        seed : int, default 0
            For the engines that start at random.
        """
        return self._solve(self._program(), options)

    def minimize(self, cost: Any, **options: Any) -> Answer:
        """The same, with the least value of a cost that is linear in the unknowns."""
        return self._solve(self._program(cost, "min"), options)

    def maximize(self, cost: Any, **options: Any) -> Answer:
        """The same, with the greatest value of a cost that is linear in the unknowns."""
        return self._solve(self._program(cost, "max"), options)

    def to_sdp(self, *, minimize: Any = None, maximize: Any = None, **options: Any) -> "SDP":
        """The semidefinite program in the Gram matrices, whose optimal value is that of the cost.

        The options are `order` and `sparsity`.
        """
        from polysdp.sos.exporting import to_sdp

        if minimize is not None and maximize is not None:
            raise OptionError("give minimize= or maximize=, not both.")
        program = (
            self._program(minimize, "min") if maximize is None else self._program(maximize, "max")
        )
        return to_sdp(program, parse_options(options))

    def to_cvxpy(self, **arguments: Any) -> Any:
        """`to_sdp(**arguments)` as a `cvxpy.Problem`."""
        return self.to_sdp(**arguments).to_cvxpy()

    def write(
        self, path: str | os.PathLike[str], format: str | None = None, **arguments: Any
    ) -> None:
        """Save `to_sdp(**arguments)` for another solver, as `SDP.write` does."""
        self.to_sdp(**arguments).write(path, format)

    def _program(self, cost: Any = None, sense: Literal["min", "max"] = "min") -> Program:
        conditions = tuple(constraint._condition for constraint in self._constraints)
        names = list(map(name_of, self.indeterminates))
        taken = {*names, *map(name_of, self.unknowns)}
        spare = (name for k in itertools.count() if (name := f"v{k}") not in taken)
        names += itertools.islice(spare, max((len(c.vector) for c in conditions), default=0))
        unknowns, identities = tuple(map(name_of, self.unknowns)), tuple(self._identities)
        program = Program(tuple(names), unknowns, conditions, identities, self._cost, self._sense)
        if cost is None:
            return program
        with located("the cost"):
            parts = self._translator.affine(cost)
            if any(map(any, parts.values())):
                raise ModelError("it holds an indeterminate. Integrate it, or substitute a point")
        return replace(program, cost=parts, sense=sense)

    def _solve(self, program: Program, options: dict[str, Any]) -> Answer:
        request = parse_options(options)
        if rounded := self._translator.walker.rounded:
            warn(f"the proof is for constants rounded to floating point: {', '.join(rounded)}.")
        outcome = solve_program(program, request)
        return Answer(program, outcome, self.indeterminates, self.unknowns, self.constraints)

    def __repr__(self) -> str:
        return (
            f"<SOSProgram: {len(self.indeterminates)} indeterminates, {len(self.unknowns)} "
            f"unknowns, {len(self._identities)} equations, {len(self._constraints)} constraints>"
        )
