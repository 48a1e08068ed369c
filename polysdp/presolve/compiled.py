"""A subproblem as well-scaled arrays over the variables that occur, and the way back from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polysdp.certificates.proof import Identity, Multiples, Squares
from polysdp.modelling.model import ExactPolynomial
from polysdp.presolve.completion import CompletedSquare
from polysdp.presolve.factors import Factored
from polysdp.presolve.subproblem import Subproblem, restore, transform
from polysdp_relaxations.decomposition import Decomposition
from polysdp_relaxations.division import divide_by_sphere, divisors
from polysdp_relaxations.implied import Implied, find_implied
from polysdp_relaxations.matrices import scalar_stand_in
from polysdp_relaxations.monomials import evaluate, multiply, stack, trim
from polysdp_relaxations.polynomials import ONE, ArrayPolynomial, ArrayProblem, combine
from polysdp_solvers.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Compiled:
    """`sub`'s objective is `offset + scale * problem.objective / problem.denominator`.

    `variables`, `equalities` and `inequalities` give `sub`'s numbers for those of `problem`, and
    each constraint was divided by its scale. `subtracted` lists (equality, quotient) pairs whose
    products were taken off the objective, as the `completed` squares were off `sub`'s. The last
    inequalities of `problem` are the `factored` matrices, and its last equalities the `implied`.
    """

    sub: Subproblem
    problem: ArrayProblem
    variables: Integers
    equalities: Integers
    equality_scales: Floats
    inequalities: Integers
    inequality_scales: Floats
    offset: float
    scale: float
    subtracted: tuple[tuple[int, ArrayPolynomial], ...] = ()
    power: int = 0
    completed: tuple[CompletedSquare, ...] = ()
    factored: tuple[Factored, ...] = ()
    implied: Implied | None = None

    @property
    def bounded(self) -> bool:
        """Whether the box confines every variable."""
        return bool(np.isfinite((self.sub.upper - self.sub.lower)[self.variables]).all())

    def inward(self, points: Floats) -> Floats:
        """Points of the original problem in these coordinates."""
        return transform(self.sub, points)[..., self.variables]

    def widened(self, points: Floats) -> Floats:
        """Points in these coordinates, in all of `sub`'s."""
        z = np.zeros((*points.shape[:-1], len(self.sub.lower))).clip(self.sub.lower, self.sub.upper)
        z[..., self.variables] = points
        for square in reversed(self.completed):
            z[..., square.variable] = (
                evaluate(square.centre.monomials, z) @ square.centre.coefficients
            )
        for factored in self.factored:
            factored.fill(z)
        return z

    def outward(self, points: Floats) -> Floats:
        """The points of the original problem that these stand for."""
        return restore(self.sub, self.widened(points))

    def sizes(self) -> Floats:
        """How far each original variable moves with a unit step in these coordinates."""
        steps = np.random.default_rng(0).choice([-1.0, 1.0], (8, len(self.variables)))
        moved = self.outward(np.vstack([np.zeros(len(self.variables)), steps]))
        return np.asarray(np.abs(moved[1:] - moved[0]).max(axis=0))

    def with_implied(self, variables: Integers) -> "Compiled":
        """With the further quadratic equalities that hold among these variables."""
        if (implied := find_implied(self.problem, variables)) is None:
            return self
        problem = replace(self.problem, equalities=self.problem.equalities + implied.equalities)
        return replace(self, problem=problem, implied=implied)

    def identity(self, parts: Decomposition, ray: bool = False) -> Identity:
        """The decomposition in `sub`'s numbers and scales; a ray's left side becomes -1."""
        parts = parts if self.implied is None else self.implied.traced_back(parts)
        scale = 1 / parts.level if ray else self.scale
        numbers = np.append(self.variables, -1).astype(np.int32)
        weights, sizes = np.append(self.inequalities, -1), np.append(self.inequality_scales, 1.0)
        squares, lifted = tuple[Squares, ...](), []
        for owners, bases, factors in parts.squares:
            scalar = owners < len(self.inequalities)
            if scalar.any():
                own = owners[scalar]
                scaled = (factors if scalar.all() else factors[scalar]) * np.sqrt(
                    scale / sizes[own]
                )[:, None, None]
                squares += (Squares(weights[own], numbers[bases[scalar]], scaled),)
            for k in np.flatnonzero(~scalar):
                factored = self.factored[owners[k] - len(self.inequalities)]
                lifted.append(
                    factored.as_identity(numbers[bases[k]], factors[k] * math.sqrt(scale))
                )
        extra = () if ray else self.subtracted
        which = np.concatenate([parts.equalities, *([k] * len(q.monomials) for k, q in extra)])
        which = which.astype(int)
        values = np.concatenate([parts.coefficients, *(q.coefficients for _, q in extra)])
        monomials = numbers[trim(stack([parts.monomials, *(q.monomials for _, q in extra)]))]
        values = values * (scale / self.equality_scales[which])
        which = np.concatenate([self.equalities[which], *(m.equalities for _, m in lifted)])
        multiples = Multiples(
            which,
            stack([monomials, *(m.monomials for _, m in lifted)]),
            np.concatenate([values, *(m.coefficients for _, m in lifted)]),
        )
        squares += tuple(batch for batch, _ in lifted)
        if ray:
            return Identity(math.inf, squares, multiples if len(which) else None)
        positive = tuple(self.variables.tolist()) if self.power else ()
        level = self.offset + scale * parts.level
        squares += tuple(square.as_squares() for square in self.completed)
        return Identity(level, squares, multiples if len(which) else None, self.power, positive)


def compile_subproblem(
    sub: Subproblem, power: int = 0, keep_all: bool = False, factored: tuple[Factored, ...] = ()
) -> Compiled:
    """With a `power`, the objective is multiplied by (1 + |x|^2) to that power.

    The matrices that were set aside as `factored` become inequalities.
    """
    model = sub.model
    used = np.append(sub.occurring | keep_all, False)
    for part in factored:
        used[part.matrix.stack.monomials] = True
    variables = np.flatnonzero(used[:-1])
    numbers = np.full(len(model.names) + 1, -1, np.int32)
    numbers[variables] = np.arange(len(variables))

    def scaled(monomials: Integers, values: Floats) -> tuple[ArrayPolynomial, float]:
        # Powers of four keep the coefficients, and the roots of the scales, exact.
        size = 4.0 ** (math.frexp(np.abs(values).max(initial=0))[1] // 2)
        rows = monomials if len(variables) == len(model.names) else numbers[monomials]
        return ArrayPolynomial(rows, values / size), size

    def constraints(
        tables: tuple[ExactPolynomial, ...], chosen: list[int]
    ) -> tuple[tuple[ArrayPolynomial, ...], Integers, Floats]:
        kept = [k for k in chosen if len(tables[k].coefficients)]
        pairs = [scaled(tables[k].monomials, tables[k].coefficients) for k in kept]
        return tuple(p for p, _ in pairs), np.array(kept, int), np.array([s for _, s in pairs])

    rows, values = model.objective.monomials, model.objective.coefficients
    varying = rows[:, -1] >= 0 if rows.shape[1] else np.zeros(len(rows), bool)
    objective, scale = scaled(rows[varying], values[varying])
    equalities, *equality_map = constraints(model.equalities, list(range(len(model.equalities))))
    inequalities, *inequality_map = constraints(model.inequalities, list(sub.relaxed))
    integers = tuple(int(numbers[v]) for v in model.integers if numbers[v] >= 0)
    matrices = {
        k: part.matrix.renumbered(numbers) for k, part in enumerate(factored, len(inequalities))
    }
    inequalities += tuple(scalar_stand_in(matrix, len(variables)) for matrix in matrices.values())
    problem = ArrayProblem(
        len(variables), objective, equalities, inequalities, integers, matrices=matrices
    )
    subtracted = []
    for sphere in () if power else divisors(problem):
        if divided := divide_by_sphere(problem, sphere):
            problem = replace(problem, objective=divided[0])
            subtracted.append((sphere.equality, divided[1]))
    return Compiled(
        sub,
        _with_multiplier(problem, power) if power else problem,
        variables,
        equality_map[0],
        equality_map[1],
        inequality_map[0],
        inequality_map[1],
        float(values[~varying].sum()),
        scale,
        tuple(subtracted),
        power,
        factored=factored,
    )


def _with_multiplier(problem: ArrayProblem, power: int) -> ArrayProblem:
    count = problem.variable_count
    squares = np.repeat(np.arange(-1, count), 2).reshape(-1, 2)

    def multiplied(polynomial: ArrayPolynomial) -> ArrayPolynomial:
        for _ in range(power):
            rows = multiply(polynomial.monomials[:, None], squares[None])
            values = np.repeat(polynomial.coefficients, len(squares))
            polynomial = combine(rows.reshape(len(values), rows.shape[-1]), values, count)
        return polynomial

    return replace(problem, objective=multiplied(problem.objective), denominator=multiplied(ONE))
