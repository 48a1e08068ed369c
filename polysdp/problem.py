"""`Problem`, and the one-call forms `minimize` and `maximize`."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, NoReturn

from polysdp.modelling.latex import latex_model
from polysdp.modelling.model import ExactPolynomial, Model
from polysdp_solvers.errors import OptionError

if TYPE_CHECKING:
    from polysdp.relaxation import Relaxation
    from polysdp.solving.result import Result


class Problem:
    """A polynomial optimization problem. It is immutable, and can be pickled.

    Quotients, roots, `Abs`, `Max`, `Min`, `Piecewise`, sines, cosines and complex variables are
    rewritten with added variables, which only `objective` and the constraints show.

    Parameters
    ----------
    objective : SymPy expression, expression in `variables`, or Polynomial
    constraints : relation, or iterable of relations
        `Eq(a, b)`, `a >= b`, `a <= b`, comparisons of arrays, `psd(matrix)`, `And` and `Or`. The
        assumptions `nonnegative`, `nonpositive` and `integer` on a symbol are constraints too.
    equalities, inequalities : iterable of expressions
        Polynomials h with h = 0, and g with g >= 0.
    bounds : dict, optional
        (lower, upper) by symbol, name, array or tuple of symbols. None is no bound.
    variables : sequence of symbols, optional
        The order of the entries of a point. By default it is by name, with x2 before x10.
    sense : {"min", "max"}

    Raises
    ------
    ModelError
        If something cannot be rewritten with polynomials, or is not a constraint.

    Examples
    --------
    >>> import polysdp as ps, sympy as sp
    >>> x, y = sp.symbols("x y")
    >>> problem = ps.Problem((x - 1) ** 2, x <= y, equalities=[x * y - 2])
    >>> problem.objective, problem.inequalities
    (x**2 - 2*x + 1, (-x + y,))
    >>> print(problem.solve().status, problem.certify({x: 1, y: 2}).status)
    optimal optimal
    >>> problem.relax(order=2).block_sizes
    (6, 3)
    >>> problem.write("problem.pip")
    """

    _model: Model
    _notes: tuple[str, ...]
    _given_variables: tuple[Any, ...]
    # The values that `subs` gave, by name.
    _fixed: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self,
        objective: Any,
        constraints: Any = (),
        *,
        equalities: Any = (),
        inequalities: Any = (),
        bounds: Any = None,
        variables: Any = None,
        sense: Literal["min", "max"] = "min",
    ) -> None:
        # SymPy is imported only where it is used: a problem from a file never needs it.
        from polysdp.modelling.conversion import convert

        made = convert(objective, constraints, equalities, inequalities, variables, sense, bounds)
        vars(self).update(_model=made.model, _notes=made.notes, _given_variables=made.variables)

    @classmethod
    def _from_model(cls, model: Model, notes: Iterable[str] = ()) -> "Problem":
        """The problem of a finished model. `notes` are remarks for the printed summary."""
        problem = object.__new__(cls)
        vars(problem).update(_model=model, _notes=tuple(notes), _given_variables=model.names)
        return problem

    @cached_property
    def variables(self) -> tuple[Any, ...]:
        """The SymPy symbols, in the order of the entries of a point."""
        from polysdp.modelling.variables import as_symbols

        return as_symbols(self._given_variables[: len(self._model.own_names)])

    @property
    def sense(self) -> Literal["min", "max"]:
        """Whether the objective is minimized or maximized."""
        return self._model.sense

    @property
    def objective(self) -> Any:
        """The objective in SymPy, multiplied out, with exact coefficients."""
        return self._expression(self._model.objective)

    @property
    def equalities(self) -> tuple[Any, ...]:
        """Every h of a constraint h = 0, in SymPy."""
        return tuple(map(self._expression, self._model.equalities))

    @property
    def inequalities(self) -> tuple[Any, ...]:
        """Every g of a constraint g >= 0, in SymPy."""
        return tuple(map(self._expression, self._model.inequalities))

    def subs(self, values: Any) -> "Problem":
        """The problem with some variables fixed, as for a sweep over a parameter.

        Parameters
        ----------
        values : dict
            Numbers by symbol or name, or arrays of them by array.

        Examples
        --------
        >>> import polysdp as ps
        >>> x, a = ps.variables("x"), ps.variables("a")
        >>> family = ps.Problem(x**2 - 2 * a * x)
        >>> [round(family.subs({a: value}).solve().value, 6) for value in (1, 2)]
        [-1.0, -4.0]
        """
        from polysdp.modelling.points import exact_values
        from polysdp.modelling.substitution import with_values

        fixed = exact_values(self._model, values)
        model, notes = with_values(self._model, fixed)
        lasting = [note for note in self._notes if not note.startswith("points where")]
        problem = self._from_model(model, dict.fromkeys([*lasting, *notes]))
        given = dict(zip(self._model.names, self._given_variables, strict=True))
        kept = tuple(given.get(name, name) for name in model.names)
        vars(problem).update(_given_variables=kept, _fixed={**self._fixed, **fixed})
        return problem

    def solve(self, **options: Any) -> "Result":
        """Find a global optimum and a certificate for it. The options are those of `minimize`."""
        from polysdp.solving import entry

        return entry.solve(self, self._lifted(options))

    def relax(
        self,
        order: int | None = None,
        sparsity: str = "auto",
        basis: Any = None,
        cliques: Any = None,
    ) -> "Relaxation":
        """Build a moment relaxation, to look at or to hand to another solver.

        Parameters
        ----------
        order : int, optional
            By default the least that holds every polynomial.
        sparsity : {"auto", "dense", "cloning", "correlative", "term", "both", "chordal", "mixed"}
        basis : list of SymPy monomials, optional
            The rows of the moment matrix, in place of `order` and `sparsity`.
        cliques : list of lists of variables, optional
            The groups of variables that share a block. Every term must lie in one.
        """
        from polysdp.relaxation import Relaxation
        from polysdp.solving import entry

        return Relaxation(self, entry.relax(self, order, sparsity, basis, cliques))

    def certify(self, x: Any, **options: Any) -> "Result":
        """Prove that a point is optimal, or return a better one.

        Parameters
        ----------
        x : sequence in the order of `variables`, or dict by symbol or name
        **options
            As for `minimize`.
        """
        from polysdp.solving import entry

        point = self._point(x)
        if "x0" in options:
            raise OptionError("certify starts from its own point, so it takes no x0.")
        return entry.solve(self, self._lifted(options) | {"x0": point}, point)

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Save the problem. If that fails, a file already at `path` stays whole.

        Parameters
        ----------
        path : str or path
            Its extension gives the format: `.pip`, or `.json` for POEMA.
        format : {"pip", "poema"}, optional
            The format, whatever the extension.
        """
        from polysdp.formats.writing import write_model

        write_model(self._model, path, format)

    def _point(self, x: Any, label: str = "x") -> Any:
        """A point in the user's variables, as one of the model."""
        from polysdp.modelling.points import to_model_point

        return to_model_point(self._model, x, label)

    def _lifted(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options, with those that speak of points translated to the model's variables."""
        lifted = dict(options)
        if self._model.definitions and options.get("x0") is not None:
            lifted["x0"] = self._point(options["x0"], "x0")
        if self._model.definitions and callable(options.get("local_search")):
            from polysdp.modelling.points import in_model_variables

            lifted["local_search"] = partial(
                in_model_variables, self._model, options["local_search"]
            )
        return lifted

    def _expression(self, table: ExactPolynomial) -> Any:
        from polysdp.modelling.polynomial import to_expression

        return to_expression(table, self._symbols)

    @cached_property
    def _symbols(self) -> tuple[Any, ...]:
        """One for each variable of the model, the added ones included."""
        import sympy

        symbols = [*self.variables, *map(sympy.Symbol, self._model.names[len(self.variables) :])]
        for real, imaginary in self._model.complex_pairs:
            symbols[real], symbols[imaginary] = sympy.re(symbols[real]), sympy.im(symbols[real])
        return tuple(symbols)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("a Problem is immutable. Make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Problem is immutable. Make a new one.")

    def __repr__(self) -> str:
        model = self._model
        counts = {"integer": len(model.integers), "added": len(model.names) - len(model.own_names)}
        listed = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
        remarks = f" ({listed})" if listed else ""
        return (
            f"<Problem: {model.sense}imize, degree {model.objective.monomials.shape[1]}, "
            f"{_count(model.names, 'variable', 'variables')}{remarks}, "
            f"{_count(model.equalities, 'equality', 'equalities')}, "
            f"{_count(model.inequalities, 'inequality', 'inequalities')}>"
        )

    def _repr_latex_(self) -> str:
        return latex_model(self._model)


def _count(items: tuple[Any, ...], one: str, many: str) -> str:
    return f"{len(items)} {one if len(items) == 1 else many}"


def minimize(
    objective: Any,
    constraints: Any = (),
    *,
    equalities: Any = (),
    inequalities: Any = (),
    bounds: Any = None,
    variables: Any = None,
    **options: Any,
) -> "Result":
    """Find the global minimum of a polynomial, with a certificate.

    Parameters
    ----------
    objective, constraints, equalities, inequalities, bounds, variables
        As for `Problem`.
    **options
        Any of the other parameters below.

    Other Parameters
    ----------------
    order : int, optional
        Solve the one relaxation of this order. By default the cheapest comes first, and higher
        orders, multipliers and branching follow until the gap closes.
    sparsity : {"auto", "dense", "cloning", "correlative", "term", "both", "chordal", "mixed"}
        The rule that chooses the monomials of each block.
    basis : list of SymPy monomials, optional
        The rows of the moment matrix, in place of `order` and `sparsity`.
    cliques : list of lists of variables, optional
        The groups of variables that share a block. Every term must lie in one.
    solver : {"auto", "stride", "manisdp", "spectral", "interior-point"}
        The semidefinite engine.
    tol : float, default 1e-6
        The largest relative gap that counts as optimal.
    time_limit : float, optional
        Seconds after which the best result so far is returned. By default the first relaxation
        has no limit, and higher orders and branching have 60 seconds. `math.inf` lifts that too.
    x0 : sequence in the order of the variables, dict by symbol or name, or Result, optional
        One more start for local search. It need not be feasible.
    local_search : function, optional
        Replaces the built-in search. It takes a start, as an array, and returns a point or None.
    certify_first : bool, default True
        Whether to look for a certificate of the best point before an engine runs.
    rigorous : bool, default False
        Count only a proof on the whole feasible set, and no "numerical" one on a region.
    seed : int, default 0
        For every random choice.
    progress : bool, optional
        Whether to show bound, value, gap and time. By default they appear after two seconds in a
        terminal or a notebook, and never in a pipe.
    callback : function, optional
        Called at each step with a record of `seconds`, `phase`, `value`, `bound`, `gap` and
        `residual`. It stops the solve by returning True or raising `StopIteration`.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the nodes of a branching tree are solved.

    Returns
    -------
    Result
        Its `status` is "optimal" only when a checked certificate closes the gap. An infeasible or
        unbounded problem, a time limit and Ctrl-C all give a result, not an exception.

    Raises
    ------
    ModelError
        If the problem cannot be rewritten with polynomials.
    OptionError
        If an option is unknown, or its value does not suit the problem.
    TooLargeError
        If the relaxation cannot fit in memory.

    Examples
    --------
    >>> import polysdp as ps, sympy as sp
    >>> x, y = sp.symbols("x y")
    >>> result = ps.minimize(x * y - sp.sqrt(x), [x + y <= 1], bounds={x: (0, 4), y: (0, None)})
    >>> print(result.status, round(result.value, 6), round(result[x], 6))
    optimal -1.0 1.0
    """
    return Problem(
        objective,
        constraints,
        equalities=equalities,
        inequalities=inequalities,
        bounds=bounds,
        variables=variables,
    ).solve(**options)


def maximize(
    objective: Any,
    constraints: Any = (),
    *,
    equalities: Any = (),
    inequalities: Any = (),
    bounds: Any = None,
    variables: Any = None,
    **options: Any,
) -> "Result":
    """Find the global maximum of a polynomial, with a certificate.

    The arguments are those of `minimize`. The result's `bound` is an upper bound.

    Examples
    --------
    >>> import polysdp as ps
    >>> x = ps.variables("x", 2)
    >>> round(ps.maximize(x[0] * x[1], x @ x <= 1).value, 6)
    0.5
    """
    return Problem(
        objective,
        constraints,
        equalities=equalities,
        inequalities=inequalities,
        bounds=bounds,
        variables=variables,
        sense="max",
    ).solve(**options)
