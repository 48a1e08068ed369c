"""Sorting what users pass as constraints into single relations, and naming their slips."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from polysdp.modelling.caution import warn
from polysdp.modelling.expressions import brief
from polysdp.modelling.polynomial import Comparison, Polynomial
from polysdp_solvers.errors import ModelError

_MATRICES = (sympy.MatrixBase, sympy.MatrixExpr)


def members(collection: Any) -> list[Any]:
    """The items of a collection; anything else is a collection of one."""
    if collection is None:
        return []
    if isinstance(collection, set | frozenset):
        # Sets iterate in an order that changes from run to run, and the same seed must not.
        return sorted(collection, key=str)
    return list(collection) if _is_collection(collection) else [collection]


def _is_collection(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(
        value, (str, bytes, Mapping, sympy.Expr, *_MATRICES)
    )


def relations(constraint: Any, place: str) -> Iterator[Comparison]:
    """The scalar relations that one item of `constraints` stands for."""
    if isinstance(constraint, bool | np.bool_):
        if not constraint:
            raise ModelError(
                f"{place} is False: Python's == compares expressions. "
                "Write Eq(x**2 + y**2, 1) for x**2 + y**2 == 1."
            )
        warn(f"{place} is True and is ignored. Python's == and != do not make constraints.")
    elif constraint is sympy.false:
        # SymPy gives the same False for slips as for true contradictions, so it proves nothing.
        raise ModelError(
            f"{place} is False: SymPy has decided that it can never hold. Look for a NaN, an Eq "
            "whose sides differ in shape, or a clash with the symbols' assumptions. To have "
            "infeasibility proved, pass it in equalities= or inequalities=."
        )
    elif isinstance(constraint, sympy.And):
        for part in constraint.args:
            yield from relations(part, place)
    elif isinstance(constraint, sympy.Eq):
        yield from _equations(constraint.lhs, constraint.rhs, place)
    elif isinstance(constraint, sympy.Rel | Comparison) and constraint.rel_op != "!=":
        yield Comparison(constraint.lhs, constraint.rhs, constraint.rel_op)
    elif _is_collection(constraint):
        for part in members(constraint):
            yield from relations(part, place)
    elif isinstance(constraint, (sympy.Expr, sympy.Poly, Polynomial, int, float, *_MATRICES)):
        raise ModelError(
            f"{place}, {brief(constraint)}, is an expression and not a relation. Write Eq(h, 0) "
            "or g >= 0, or pass it in equalities= or inequalities=."
        )
    elif constraint is not sympy.true:
        raise ModelError(
            f"{place}, {brief(repr(constraint))}, is not supported. "
            "A constraint is a SymPy Eq, >=, <=, or an And of these."
        )


def _equations(left: Any, right: Any, place: str) -> Iterator[Comparison]:
    shapes = [side.shape if isinstance(side, _MATRICES) else (1, 1) for side in (left, right)]
    if shapes[0] != shapes[1]:
        raise ModelError(f"{place} equates matrices of shapes {shapes[0]} and {shapes[1]}.")
    sides = [sympy.Matrix(s) if isinstance(s, _MATRICES) else [s] for s in (left, right)]
    # A symmetric matrix says most things twice.
    for one, other in dict.fromkeys(zip(*sides, strict=True)):
        yield Comparison(one, other, "==")


def compared_with_zero(item: Any, operator: str, place: str) -> Iterator[Comparison]:
    """The scalar relations that one item of `equalities` or `inequalities` stands for."""
    if isinstance(item, _MATRICES):
        if operator == ">=" and min(item.shape) > 1:
            raise ModelError(
                f"{place} is a matrix, and matrix inequalities are not supported. "
                "To make each entry nonnegative, pass list(matrix)."
            )
        for entry in dict.fromkeys(sympy.Matrix(item)):
            yield Comparison(entry, 0, operator)
    elif _is_collection(item):
        for part in members(item):
            yield from compared_with_zero(part, operator, place)
    elif isinstance(item, sympy.Expr | Polynomial) or not isinstance(
        item, bool | np.bool_ | sympy.logic.boolalg.Boolean | Comparison
    ):
        yield Comparison(item, 0, operator)
    else:
        # A relation means the same in whichever list it is put.
        yield from relations(item, place)


def assumed(symbol: Any) -> Iterator[Comparison]:
    """The sign constraints among a symbol's assumptions."""
    for kind in ("imaginary", "infinite", "irrational", "noninteger", "prime", "composite"):
        if getattr(symbol, f"is_{kind}"):
            raise ModelError(f"{symbol} is declared {kind}, which is not supported.")
    if symbol.is_real is False or not symbol.is_commutative:
        raise ModelError(f"{symbol} is declared not to be a real number, which is not supported.")
    if symbol.is_zero:
        yield Comparison(symbol, 0, "==")
    elif symbol.is_even or symbol.is_odd:
        raise ModelError(f"{symbol} is declared even or odd. Write it as 2*k or 2*k + 1.")
    elif symbol.is_extended_nonnegative:
        yield Comparison(symbol, 0, ">" if symbol.is_extended_positive else ">=")
    elif symbol.is_extended_nonpositive:
        yield Comparison(symbol, 0, "<" if symbol.is_extended_negative else "<=")
    elif symbol.is_zero is False:
        if symbol.is_integer:
            raise ModelError(f"{symbol} is declared a nonzero integer, which is not supported.")
        warn(f"{symbol} is declared nonzero. It is solved on the closure, which allows zero.")
