"""A problem on its way down, with the proof steps that led to it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polysdp.certificates.proof import Eliminate, Rescale, Step
from polysdp.modelling.model import ExactPolynomial, Model
from polysdp_relaxations.monomials import evaluate
from polysdp_solvers.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The state that `steps` lead to, always a minimization.

    `relaxed` numbers the inequalities that a relaxation should use; the others are repeats,
    cutoffs or implied. `definitions` holds what each `Eliminate` step substituted, in order.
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
        model = replace(model, objective=-model.objective, sense="min")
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
    return x


def transform(sub: Subproblem, x: Floats) -> Floats:
    """The subproblem's coordinates of x. Variables that are gone get 0."""
    z = np.array(x, float)
    for step in sub.steps:
        if isinstance(step, Rescale):
            z = (z - step.shift) / np.where(step.scale == 0, np.inf, step.scale)
        elif isinstance(step, Eliminate):
            z[..., step.variable] = 0
    return z
