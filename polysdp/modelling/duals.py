"""The multipliers of a model's rows, as those of the constraints that the user wrote.

A constraint is converted again and found among the rows, so a problem need not hold on to it.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from polysdp.modelling.assembly import signed_key
from polysdp.modelling.constraints import compared_with_zero, is_collection, members
from polysdp.modelling.expressions import Walker
from polysdp.modelling.model import Definition, ExactPolynomial, Model
from polysdp.modelling.relations import Comparison, Semidefinite
from polysdp.modelling.rewriting.lifting import define, symmetric, value_at
from polysdp.modelling.rewriting.rewriter import step_key
from polysdp.modelling.rewriting.steps import in_fractions
from polysdp.modelling.rows import Rows
from polysdp.modelling.symbols import brief
from polysdp_solvers.arrays import Floats
from polysdp_solvers.errors import ModelError

# A central difference of this step, in radians, is good to ten digits.
_ANGLE_STEP = 1e-5
# A bound this far from its angle is not active.
_INACTIVE = 1e-6


def walker_for(model: Model, fixed: Mapping[str, Any]) -> Walker:
    """A walker that numbers variables as the one that made the model's draft did."""
    walker = Walker(rewriting=True, fixed=fixed)
    for name in (model.source.draft if model.source else model).names:
        walker.registry.number(name)
    walker.rewriter.resume(model.source.steps if model.source else ())
    return walker


class Duals:
    """`multipliers` are those of the model's equalities and inequalities at `point`."""

    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, Any],
        point: Floats,
        multipliers: tuple[Floats, Floats],
    ) -> None:
        self._model, self._fixed, self._point, self._multipliers = model, fixed, point, multipliers
        source = model.source
        self._draft = draft = source.draft if source else model
        # By key: the sum of the multipliers of equal rows. An equality's key ignores its sign.
        self._values: dict[Any, float] = defaultdict(float)
        remaining = list(map(iter, multipliers))
        for place, table in enumerate((*draft.equalities, *draft.inequalities)):
            is_equality = place < len(draft.equalities)
            if source and not source.kept[place]:
                value = self._of_angle_bound(table, is_equality)
            else:
                value = float(next(remaining[not is_equality]))
            if source and place in source.factors:
                value *= value_at(source.factors[place], np.append(point, 1.0))
            key, sign = _key(table, is_equality)
            self._values[key] += sign * value

    def of(self, constraint: Any) -> Any:
        """A number, or an array of the constraint's shape."""
        if isinstance(constraint, sympy.And) or is_collection(constraint):
            is_and = isinstance(constraint, sympy.And)
            parts = list(map(self.of, constraint.args if is_and else members(constraint)))
            return np.array(parts) if len(set(map(np.shape, parts))) <= 1 else parts
        if isinstance(constraint, int | float | np.number):
            raise KeyError(f"dual takes the constraint itself, and not a number like {constraint}.")
        rows = Rows(walker_for(self._model, self._fixed))
        # A bare expression was passed in equalities= or in inequalities=.
        for operator in ("==", ">="):
            try:
                (relation,) = compared_with_zero(constraint, operator, "the constraint")
                if isinstance(relation, Semidefinite):
                    return self._of_matrix(relation, rows)
                if not isinstance(relation, Comparison):
                    raise KeyError(f"{brief(constraint)} is an Or, which has no multiplier.")
                return self._of_comparison(relation, rows)
            except (ValueError, ModelError, _MissingError):
                continue
        raise KeyError(f"{brief(constraint)} is not a constraint of this problem.")

    def of_rows(self, rows: Sequence[tuple[ExactPolynomial, bool]]) -> list[float]:
        """For rows of the draft, each with whether it is an equality. Equal rows share theirs."""
        keys = [_key(*row) for row in rows]
        counts = Counter(key for key, _ in keys)
        return [sign * self._values.get(key, 0.0) / counts[key] for key, sign in keys]

    def _of_comparison(self, relation: Comparison, rows: Rows) -> Any:
        is_equality = relation.rel_op == "=="
        keys = [
            [_key(table, is_equality) if table.monomials.size else None for table in tables]
            for tables in (rows.tables(scalar, "") for scalar in relation.scalars())
        ]
        counts = Counter(pair[0] for parts in keys for pair in parts if pair)
        if not counts.keys() <= self._values.keys():
            raise _MissingError
        values = np.zeros(len(keys), complex)
        for place, parts in enumerate(keys):
            for unit, pair in zip((1, 1j), parts, strict=False):
                if pair:
                    values[place] += unit * pair[1] * self._values[pair[0]] / counts[pair[0]]
        found = values if any(len(parts) > 1 for parts in keys) else values.real
        return found.reshape(relation.shape) if relation.shape else found.item()

    def _of_matrix(self, constraint: Semidefinite, rows: Rows) -> Any:
        triangle, doubled = rows.triangle(constraint)
        wanted = step_key("factor", list(map(in_fractions, triangle)), ())
        source = self._model.source
        for step in source.steps if source else ():
            if source and step_key(step.kind, step.arguments, step.numbers) == wanted:
                first = source.numbers[step.variables[0]]
                definition = next(d for d in self._model.definitions if first in d.variables)
                matrix = symmetric(self._multipliers[0][self._rows_of(definition)[0]])
                matrix = (matrix + np.diag(np.diag(matrix))) / 2
                if not doubled:
                    return matrix
                (a, b), (_, c) = (np.hsplit(half, 2) for half in np.vsplit(matrix, 2))
                return a + c + 1j * (b.T - b)
        raise _MissingError

    def _of_angle_bound(self, bound: ExactPolynomial, is_equality: bool) -> float:
        """The slope that the user's other constraints leave along the angle; 0 for other rows."""
        if not bound.monomials.size:
            return 0.0
        model, terms, number = self._model, bound.terms(), int(bound.monomials.max())
        angle = model.names.index(self._draft.names[number])
        if abs(self._point[angle] + terms.get((), 0) / terms[number,]) > _INACTIVE:
            return 0.0
        step = _ANGLE_STEP * np.eye(1, len(model.names), angle)[0]
        rise = self._lagrangian(self._point + step) - self._lagrangian(self._point - step)
        value = rise / (2 * _ANGLE_STEP * float(terms[number,]))
        return value if is_equality else max(value, 0.0)

    def _lagrangian(self, point: Floats) -> float:
        """With each function at its definition, so that its own rows drop out."""
        model, extended = self._model, np.append(define(self._model, point), 1.0)
        for definition, _ in model.factor_equalities:
            extended[list(definition.variables)] = point[list(definition.variables)]
        total = value_at(model.objective, extended) * (1 if model.sense == "min" else -1)
        sides = (model.equalities, model.inequalities)
        for side, (tables, values) in enumerate(zip(sides, self._multipliers, strict=True)):
            counted = np.array(values)
            for definition in model.definitions:
                counted[self._rows_of(definition)[side]] *= definition.kind in ("choice", "factor")
            total -= sum(counted[k] * value_at(tables[k], extended) for k in counted.nonzero()[0])
        return total

    def _rows_of(self, definition: Definition) -> tuple[slice, slice]:
        model = self._model
        later = model.definitions[model.definitions.index(definition) :]
        equality = len(model.equalities) - sum(d.equality_count for d in later)
        inequality = len(model.inequalities) - sum(d.inequality_count for d in later)
        return (
            slice(equality, equality + definition.equality_count),
            slice(inequality, inequality + definition.inequality_count),
        )


class _MissingError(Exception):
    """The constraint is not among the rows."""


def _key(table: ExactPolynomial, is_equality: bool) -> tuple[Any, int]:
    key, sign = signed_key(table)
    return ((key, 0), sign) if is_equality else ((key, sign), 1)
