"""A problem on its way down, with the proof steps that led to it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polysdp.certificates.proof import Eliminate, Flat, Rescale, Step
from polysdp.modelling.algebra import add
from polysdp.modelling.expansion import plain, quick, quick_terms
from polysdp.modelling.model import ExactPolynomial, Model, Terms
from polysdp.presolve.settings import REDUCTION
from polysdp_relaxations.monomials import evaluate
from polysdp_solvers.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The state that `steps` lead to, always a minimization.

    `relaxed` numbers the inequalities that a relaxation should use; the others are repeats,
    cutoffs or implied. `definitions` holds what each `Eliminate` step substituted, in order.
    The model's `squares` stay in the original variables.
    """

    model: Model
    lower: Floats
    upper: Floats
    relaxed: tuple[int, ...]
    steps: tuple[Step, ...] = ()
    definitions: tuple[ExactPolynomial, ...] = ()

    @property
    def empty(self) -> bool:
        """Whether the box holds no point, so that the steps alone are a proof."""
        return bool((self.lower > self.upper).any())

    @property
    def trivial(self) -> bool:
        """Whether there is nothing to relax: no point, or no variable left."""
        return self.empty or not self.occurring.any()

    @cached_property
    def polynomials(self) -> tuple[ExactPolynomial, ...]:
        """The objective, the equalities and the inequalities that a relaxation uses."""
        model = self.model
        return (model.objective, *model.equalities, *(model.inequalities[k] for k in self.relaxed))

    @cached_property
    def occurring(self) -> Mask:
        """The variables of those polynomials."""
        marks = np.zeros(len(self.lower) + 1, bool)
        for polynomial in self.polynomials:
            marks[polynomial.monomials] = True
        return marks[:-1]


def start(model: Model) -> Subproblem:
    """The state before any step."""
    if model.sense == "max":
        squares = tuple(replace(square, weight=-square.weight) for square in model.squares)
        model = replace(model, objective=-model.objective, sense="min", squares=squares)
    endless = np.full(len(model.names), np.inf)
    return Subproblem(model, -endless, endless, tuple(range(len(model.inequalities))))


def restore(sub: Subproblem, z: Floats) -> Floats:
    """The point of the original problem that z stands for; likewise for points in rows."""
    x, definitions = np.array(z, float), list(sub.definitions)
    for step in reversed(sub.steps):
        if isinstance(step, Rescale):
            x = step.shift + step.scale * x
        elif isinstance(step, Eliminate):
            value = definitions.pop()
            x[..., step.variable] = evaluate(value.monomials, x) @ value.coefficients
        elif isinstance(step, Flat):
            x[..., step.variable] = 0
    return x


def substitutions(sub: Subproblem) -> list[dict[int, Terms]]:
    """For each step that changes variables, exactly what it put in their place."""
    found, definitions = list[dict[int, Terms]](), iter(sub.definitions)
    for step in sub.steps:
        if isinstance(step, Eliminate | Flat):
            value = quick_terms(next(definitions)) if isinstance(step, Eliminate) else {}
            found.append({step.variable: value})
        elif isinstance(step, Rescale):
            lines = enumerate(zip(step.shift.tolist(), step.scale.tolist(), strict=True))
            moved = ((v, a, b) for v, (a, b) in lines if (a, b) != (0, 1))
            found.append({v: add({(): quick(a), (v,): quick(b)}) for v, a, b in moved})
    return found


def restore_exactly(sub: Subproblem, z: Floats) -> Floats:
    """`restore` for one point, where that is cheap: the terms of a definition may cancel."""
    terms = sum(len(value.coefficients) for value in sub.definitions)
    if not 0 < terms <= REDUCTION.exactly_restored_terms:
        return restore(sub, z)
    x = dict(enumerate(map(quick, z.tolist())))
    for images in reversed(substitutions(sub)):
        x |= {
            variable: sum(math.prod((x[i] for i in row), start=c) for row, c in image.items())
            for variable, image in images.items()
        }
    return np.array([float(v) if -1e308 < v < 1e308 else math.nan for v in map(plain, x.values())])


def transform(sub: Subproblem, x: Floats) -> Floats:
    """The subproblem's coordinates of x. Variables that are gone get 0."""
    z = np.array(x, float)
    for step in sub.steps:
        if isinstance(step, Rescale):
            z = (z - step.shift) / np.where(step.scale == 0, np.inf, step.scale)
        elif isinstance(step, Eliminate):
            z[..., step.variable] = 0
        elif isinstance(step, Flat):
            z -= z[..., step.variable, None] * np.array(step.direction, float)
    return z
