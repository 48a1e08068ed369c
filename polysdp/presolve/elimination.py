"""Removing variables that the box fixes or an equality defines."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np

from polysdp.certificates.proof import Eliminate
from polysdp.modelling.algebra import absolute, scale, substitute
from polysdp.modelling.model import FLOAT_MARGIN, ExactPolynomial
from polysdp.presolve.doubt import LEFT_OUT, carried, error_of, is_noise
from polysdp.presolve.rescaling import rescale
from polysdp.presolve.settings import REDUCTION
from polysdp.presolve.shapes import LONG, binaries, degree_of, variables_of
from polysdp.presolve.subproblem import Subproblem


def fix(sub: Subproblem) -> Subproblem:
    """Substitute the variables that the box leaves one value."""
    fixed = sub.lower == sub.upper
    if not fixed.any() or not (fixed := fixed & sub.occurring).any():
        return sub
    return rescale(sub, np.where(fixed, sub.lower, 0.0), np.where(fixed, 0.0, 1.0))


def eliminate(sub: Subproblem, thorough: bool = False) -> Subproblem:
    """Remove fixed variables, and defined ones where neither degree nor sparsity suffers.

    A variable inside a product is kept, since its box is worth having, unless `thorough` asks
    for the fewest variables: then any linear equality of a small problem removes one.
    """
    sub = fix(sub)
    kept = {*sub.model.integers, *binaries(sub.model)}
    if sub.empty or len(kept) == len(sub.lower):
        return sub
    system, small = None, len(sub.lower) <= REDUCTION.few_variables
    # Solving one of these would hide a matrix inequality from the relaxation.
    factors = {number for _, rows in sub.model.factor_equalities for number in rows}
    for number, equality in enumerate(sub.model.equalities):
        if number in factors:
            continue
        equality = equality if system is None else system.tables[number + 1]
        if candidates := [v for v in _isolated(equality) if v not in kept]:
            system = system or _System(sub)
            usable = [v for v in candidates if system.is_harmless(v, number + 1, small)]
            if not usable and degree_of(equality) == 1 and (thorough and small):
                usable = [v for v in candidates if not system.is_in_long_table(v)]
            if usable:
                # A variable without bounds leaves no inequality behind.
                system.solve(min(usable, key=lambda v: len(system.holders[v]) > 2), number)
    return sub if system is None else system.subproblem()


def put_in_definitions(sub: Subproblem, most_left: int, highest_degree: int) -> Subproblem | None:
    """Remove every defined variable, even where degrees rise, if that leaves so few."""
    count, equalities = sub.occurring.sum(), sub.model.equalities
    if (
        sub.empty
        or count > REDUCTION.few_variables
        or count - sum(bool(_isolated(p)) for p in equalities) > most_left
    ):
        return None
    kept, system = {*sub.model.integers, *binaries(sub.model)}, _System(sub)
    for number in sorted(range(len(equalities)), key=lambda k: degree_of(equalities[k])):
        degree = degree_of(system.tables[number + 1])
        for variable in set(_isolated(system.tables[number + 1])) - kept:
            tables = (system.tables[k].monomials for k in system.holders[variable] - {number + 1})
            after = (np.where(t == variable, degree, t >= 0).sum(axis=1).max() for t in tables)
            if max(after, default=0) <= highest_degree:
                system.solve(variable, number)
                break
    left = system.subproblem()
    return left if left is not sub and 0 < left.occurring.sum() <= most_left else None


def _isolated(equality: ExactPolynomial) -> list[int]:
    """The variables that occur only in their linear term, greatest coefficient first."""
    rows = equality.monomials
    if not rows.size:
        return []
    linear = (rows >= 0).sum(axis=1) == 1
    variables, sizes = rows[linear, -1], np.abs(equality.coefficients[linear])
    if not len(variables):
        return []
    order = np.argsort(-sizes, kind="stable")
    variables, sizes = variables[order], sizes[order]
    alone = np.bincount(rows.ravel() + 1)[variables + 1] == 1
    errors = error_of(equality)
    doubts = FLOAT_MARGIN * np.array([errors.get((v,), 0) for v in variables.tolist()], float)
    return list(variables[alone & (sizes > REDUCTION.least_pivot * doubts)].tolist())


class _System:
    """The objective, equalities and inequalities in one list, and which hold each variable."""

    def __init__(self, sub: Subproblem) -> None:
        self._sub, model = sub, sub.model
        self.tables = [model.objective, *model.equalities, *model.inequalities]
        self.holders: dict[int, set[int]] = defaultdict(set)
        self._steps: list[Eliminate] = []
        self._values: list[ExactPolynomial] = []
        for place, table in enumerate(self.tables):
            for variable in variables_of(table).tolist():
                self.holders[variable].add(place)

    def is_in_long_table(self, variable: int) -> bool:
        """Whether substituting for it would take long."""
        return any(len(self.tables[place].coefficients) > LONG for place in self.holders[variable])

    def is_harmless(self, variable: int, own: int, small: bool) -> bool:
        """Whether it is in no product and, unless the problem is small, joins no constraints."""
        if len(variables_of(self.tables[own])) == 1 and not self.is_in_long_table(variable):
            return True
        for place in self.holders[variable] - {own}:
            rows = self.tables[place].monomials
            if len(rows) > LONG or (rows.shape[1] > 1 and variable in rows[rows[:, -2] >= 0]):
                return False
            if place and not small and len(variables_of(self.tables[place])) > 1:
                return False
        return True

    def solve(self, variable: int, equality: int) -> None:
        """Substitute what the equality says of the variable."""
        rest = self.tables[equality + 1].terms()
        pivot, sizes = Fraction(rest.pop((variable,))), error_of(self.tables[equality + 1])
        value = scale(rest, -1 / pivot)
        magnitude = {variable: absolute(value)}
        errors = {variable: scale(substitute(sizes, magnitude), 1 / abs(pivot))} if sizes else {}
        for place in sorted(self.holders[variable]):
            old = self.tables[place]
            new = ExactPolynomial.of(substitute(old.terms(), {variable: value}))
            if place and len(new.coefficients):
                new = carried(old, new, {variable: value}, errors)
            new = self.tables[place] = LEFT_OUT if is_noise(new) else new
            for other in variables_of(old).tolist():
                self.holders[other].discard(place)
            for other in variables_of(new).tolist():
                self.holders[other].add(place)
        self._steps.append(Eliminate(variable, equality))
        self._values.append(ExactPolynomial.of(value))

    def subproblem(self) -> Subproblem:
        """The state after the substitutions so far."""
        if not self._steps:
            return self._sub
        sub, (objective, *constraints) = self._sub, self.tables
        count, gone = len(sub.model.equalities), [step.variable for step in self._steps]
        lower, upper = sub.lower.copy(), sub.upper.copy()
        lower[gone], upper[gone] = -np.inf, np.inf
        model = replace(
            sub.model,
            objective=objective,
            equalities=tuple(constraints[:count]),
            inequalities=tuple(constraints[count:]),
        )
        steps, definitions = (*sub.steps, *self._steps), (*sub.definitions, *self._values)
        return Subproblem(model, lower, upper, sub.relaxed, steps, definitions)
