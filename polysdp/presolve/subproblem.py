"""A problem on its way down, with the proof steps that led to it."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from polysdp.certificates.proof import Eliminate, Flat, Rescale, Step
from polysdp.modelling.model import ExactPolynomial, Model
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


def restore_exactly(sub: Subproblem, z: Floats) -> Floats:
    """`restore` for one point, where that is cheap: the terms of a definition may cancel."""
    if (
        not 0
        < sum(len(value.coefficients) for value in sub.definitions)
        <= REDUCTION.exactly_restored_terms
    ):
        return restore(sub, z)
    x, definitions = list(map(Fraction, z.tolist())), list(sub.definitions)
    for step in reversed(sub.steps):
        if isinstance(step, Rescale):
            for i in np.flatnonzero((step.shift != 0) | (step.scale != 1)):
                x[i] = Fraction(step.shift[i]) + Fraction(step.scale[i]) * x[i]
        elif isinstance(step, Eliminate | Flat):
            terms = definitions.pop().terms() if isinstance(step, Eliminate) else {}
            x[step.variable] = Fraction(
                sum(math.prod((x[i] for i in row), start=c) for row, c in terms.items())
            )
    return np.array([float(value) if abs(value) < 1e308 else math.nan for value in x])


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
