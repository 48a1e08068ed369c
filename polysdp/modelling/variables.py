"""Variables: what counts as one, its name, and their order."""

from collections.abc import Iterable
from typing import Any

import sympy
from sympy.matrices.expressions.matexpr import MatrixElement

from polysdp.modelling.assembly import natural_key
from polysdp_solvers.errors import ModelError


def is_variable(node: Any) -> bool:
    """Whether this is a symbol, or an entry at a fixed place of an indexed or matrix symbol."""
    if isinstance(node, sympy.Symbol):
        return True
    if isinstance(node, MatrixElement) and not isinstance(node.parent, sympy.MatrixSymbol):
        return False
    return isinstance(node, sympy.Indexed | MatrixElement) and all(
        index.is_Integer for index in node.args[1:]
    )


def name_of(variable: Any) -> str:
    """The name of a variable that is given as a symbol or by name."""
    if isinstance(variable, str) and variable:
        return str(variable)
    if not is_variable(variable):
        raise ModelError(f"{variable!r} is not a variable. Give a SymPy symbol or a name.")
    return str(variable.name if type(variable) is sympy.Symbol else variable)


def listed(variables: Any) -> list[Any]:
    """One variable, or any nesting of collections of them, as a list with no name twice."""
    flat = _flatten(variables)
    seen: set[str] = set()
    for name in map(name_of, flat):
        if name in seen:
            raise ModelError(f"the variables list the name {name} twice.")
        seen.add(name)
    return flat


def _flatten(variables: Any) -> list[Any]:
    if isinstance(variables, sympy.MatrixExpr | sympy.MatrixBase):
        return list(sympy.Matrix(variables))
    if isinstance(variables, sympy.IndexedBase):
        raise ModelError(f"list the entries of {variables}, such as {variables}[0], as variables.")
    if isinstance(variables, set | frozenset):
        return sorted(variables, key=lambda variable: natural_key(name_of(variable)))
    if isinstance(variables, str) or not isinstance(variables, Iterable):
        return [variables]
    return [variable for part in variables for variable in _flatten(part)]


class Registry:
    """Numbers variables as they are met. A bare name stands for whichever symbol has that name."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.symbols: dict[str, Any] = {}
        # By number: the symbol if there is one, else the name.
        self.variables: list[Any] = []

    def number(self, variable: Any) -> int:
        """The number of a symbol or name."""
        name = name_of(variable)
        if not isinstance(variable, str) and self.symbols.setdefault(name, variable) != variable:
            raise ModelError(
                f"two different symbols are named {name}. SymPy tells symbols apart by their "
                "assumptions too: create each one once, or rename one."
            )
        number = self.numbers.setdefault(name, len(self.numbers))
        self.variables[number : number + 1] = [self.symbols.get(name, name)]
        return number


def as_symbols(variables: Iterable[Any]) -> tuple[Any, ...]:
    """The variables, with a plain symbol for each bare name."""
    return tuple(sympy.Symbol(v) if isinstance(v, str) else v for v in variables)
