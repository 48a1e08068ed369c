"""Points and monomial bases that users give in terms of their own variables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from polysdp.modelling.constraints import members
from polysdp.modelling.expressions import Walker, brief
from polysdp.modelling.model import ExactPolynomial
from polysdp.modelling.variables import listed, name_of
from polysdp_solvers.arrays import Floats, Integers
from polysdp_solvers.errors import ModelError, OptionError


def to_point(variables: Sequence[Any], x: Any, label: str = "x") -> Floats:
    """A new array from values in the order of `variables`, or from a dict by symbol or name.

    `variables` are symbols or names. Errors call the point `label`.
    """
    names = list(map(name_of, variables))
    if isinstance(x, Mapping):
        x = _in_order(names, x, label)
    point = _floats(x, label)
    if point.size != len(names) or point.size != max(point.shape, default=1):
        raise OptionError(
            f"{label} has shape {point.shape}, but needs one value for each of the "
            f"{len(names)} variables: {brief(', '.join(names))}."
        )
    point = point.ravel()
    if not np.isfinite(point).all():
        at = int(np.argmin(np.isfinite(point)))
        raise OptionError(f"{label} gives {names[at]} the value {point[at]}, which is not finite.")
    return point


def _floats(x: Any, label: str) -> Floats:
    try:
        given = np.asarray(x.tolist() if isinstance(x, sympy.MatrixBase) else x)
        if given.dtype.kind in "biufO":
            return given.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise OptionError(f"{label} must hold real numbers, but is {brief(repr(x))}.")


def _in_order(names: list[str], x: Mapping[Any, Any], label: str) -> list[float]:
    values: dict[str, float] = {}
    for key, given in x.items():
        try:
            keys = list(map(name_of, listed(key)))
        except ModelError as error:
            raise OptionError(f"{label}: {error}") from None
        numbers = _floats(given, label).ravel().tolist()
        if len(numbers) != len(keys):
            raise OptionError(f"{label} gives {len(numbers)} values for {brief(key)}.")
        for name, number in zip(keys, numbers, strict=True):
            if name in values:
                raise OptionError(f"{label} gives {name} twice.")
            values[name] = number
    if unknown := sorted(values.keys() - set(names)):
        raise OptionError(f"{label} has {brief(', '.join(unknown))}, which the problem does not.")
    if missing := [name for name in names if name not in values]:
        raise OptionError(f"{label} has no value for {brief(', '.join(missing))}.")
    return [values[name] for name in names]


def to_monomials(variables: Sequence[Any], basis: Any) -> Integers:
    """A list of SymPy monomials as a monomial table, in the order given and without repeats."""
    walker = Walker()
    for variable in variables:
        walker.registry.number(name_of(variable))
    rows: dict[tuple[int, ...], int] = {}
    for monomial in list(basis) if isinstance(basis, sympy.MatrixBase) else members(basis):
        try:
            terms = walker.terms(monomial)
        except ModelError as error:
            raise OptionError(f"basis: {str(error).rstrip('.')}.") from None
        if len(terms) != 1 or next(iter(terms.values())) != 1:
            raise OptionError(f"basis: {brief(monomial)} is not a monomial such as 1 or x*y**2.")
        if len(walker.registry.variables) > len(variables):
            stranger = walker.registry.variables[len(variables)]
            raise OptionError(f"basis: {stranger} is not a variable of the problem.")
        rows[next(iter(terms))] = 1
    if not rows:
        raise OptionError("basis is empty.")
    return ExactPolynomial.of(rows).monomials
