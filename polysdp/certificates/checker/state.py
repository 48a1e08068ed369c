"""What a proof speaks of, and what each step does to it.

Every step keeps this true: a feasible point of the model whose objective is at most `ceiling` has
an image that is feasible in the state, with the same objective value.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, partial, reduce
from itertools import combinations
from typing import Any

import numpy as np
from flint import fmpq

from polysdp.certificates.checker.algebra import (
    Array,
    Polynomial,
    float_below,
    rational,
    rationals,
    require,
    stack,
)
from polysdp.certificates.checker.enclosure import enclosing_radii
from polysdp.certificates.checker.exact_intervals import propagate_exactly
from polysdp.certificates.checker.intervals import propagate
from polysdp.certificates.proof import (
    Confine,
    Cutoff,
    Derive,
    Eliminate,
    Flat,
    Mirror,
    Narrow,
    Rescale,
    Split,
    Step,
    Transpose,
)
from polysdp.modelling.model import ExactPolynomial, Model


@dataclass(frozen=True, eq=False)
class State:
    """Minimize `objective` subject to the constraints and the box.

    `root` is the state before any step, and `moves` are the steps that changed the coordinates.
    With `exact`, steps use rational arithmetic alone.
    """

    objective: Polynomial
    equalities: tuple[Polynomial, ...]
    inequalities: tuple[Polynomial, ...]
    integer: Array
    lower: Array
    upper: Array
    ceiling: float = math.inf
    exact: bool = False
    root: "State | None" = None
    moves: tuple[Step, ...] = ()

    @cached_property
    def low_values(self) -> Array:
        """-1 where x^2 = 1, 0 where x^2 = x, and otherwise 1, as for the padding at entry -1."""
        low = np.ones(len(self.lower) + 1, np.int8)
        for equality in self.equalities:
            if equality.two_values:
                low[equality.two_values[0]] = equality.two_values[1]
        return low

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The box, shrunk to the values that integer and two-valued variables can take."""
        return self.tight(self.lower, self.upper)

    def tight(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Likewise for any box, or for boxes in rows."""
        low = self.low_values[:-1]
        lower = np.where(self.integer, np.ceil(lower), lower)
        upper = np.where(self.integer, np.floor(upper), upper)
        lower = np.where(low < 1, np.where(lower > low, np.maximum(lower, 1), low), lower)
        return lower, np.where(low < 1, np.where(upper < 1, np.minimum(upper, low), 1), upper)

    @cached_property
    def empty(self) -> bool:
        """Whether the box holds no real point."""
        lower, upper = self.box
        return bool(((lower > upper) | (lower == math.inf) | (upper == -math.inf)).any())

    @cached_property
    def lattice(self) -> tuple[Any, Any] | None:
        """(offset, step), if the objective takes only the values offset + step * integer."""
        objective, signs = self.objective, self.low_values == -1
        if not (np.append(self.integer, True) | (self.low_values < 1))[objective.rows].all():
            return None
        # A few coefficients show if it is no coarser than the root's, or than the floats.
        sample = objective.last(40)[(objective.rows[-40:] >= 0).any(axis=1)]
        coarsest = _divisor(sample) * (2 if signs.any() else 1)
        root = self.root and self.root.lattice
        if len(objective.rows) > 1000 and coarsest <= (
            root[1] if root else max(abs(sample)) / 2**44
        ):
            return None
        if self.root is None and objective.rows.shape[1] <= 2 and signs.any():
            # In terms of y = (1 - x) / 2 the common divisor can be larger.
            ones = np.full(len(signs), rational(1))
            objective, signs = objective.rescale(signs, ones, -2 * ones), np.zeros_like(signs)
        # A product of signs is 1 minus an even number, and a constant is the empty product.
        odd = (signs[objective.rows] | (objective.rows < 0)).all(axis=1)
        steps = np.where(odd, 2 * objective.values, objective.values)
        step = _divisor(steps[(objective.rows >= 0).any(axis=1)])
        return (sum(objective.values[odd], rational(0)), step) if step else None


def _divisor(values: Array) -> Any:
    return reduce(fmpq.gcd, values, fmpq(0))


def replay(start: Model | State, steps: Iterable[Step] = (), exact: bool = False) -> State:
    """The state that the steps lead to. Raises `Flaw` at a step that does not hold."""
    state = start if isinstance(start, State) else _initial(start, exact)
    for step in steps:
        if state.empty:
            break
        require(type(step) in _RULES, "a step is of no known kind")
        moves = state.moves + (step,) * isinstance(step, Rescale | Mirror | Flat)
        changes = _RULES[type(step)](state, step)
        state = replace(state, root=state.root or state, moves=moves, **changes)
    return state


def cases(state: State, split: Split) -> tuple[State, State]:
    """The two states of a split, which together hold every point."""
    variable, point = index(split.variable, len(state.lower), "a split's variable"), split.point
    require(math.isfinite(point), "a split's point is not finite")
    below = above = float(point)
    if state.integer[variable]:
        require(abs(point) < 2**52, "a split's point is too large for an integer variable")
        below, above = math.floor(point), math.floor(point) + 1
    lower, upper = state.lower.copy(), state.upper.copy()
    lower[variable], upper[variable] = max(lower[variable], above), min(upper[variable], below)
    root = state.root or state
    return replace(state, upper=upper, root=root), replace(state, lower=lower, root=root)


def index(value: Any, count: int, what: str) -> int:
    """The value, if it numbers one of `count` things."""
    require(isinstance(value, int | np.integer) and 0 <= value < count, f"{what} is out of range")
    return int(value)


def _initial(model: Model, exact: bool) -> State:
    objective = model.objective if model.sense == "min" else -model.objective
    integer, endless = np.zeros(len(model.names), bool), np.full(len(model.names), math.inf)
    integer[list(model.integers)] = True
    return State(
        Polynomial(objective.monomials, objective),
        tuple(Polynomial(table.monomials, table) for table in model.equalities),
        tuple(Polynomial(table.monomials, table) for table in model.inequalities),
        integer,
        -endless,
        endless,
        exact=exact,
    )


def _vector(values: Any, state: State, what: str) -> Array:
    vector = np.asarray(values, float)
    require(vector.shape == state.lower.shape, f"{what} does not have one entry for each variable")
    require(not np.isnan(vector).any(), f"{what} holds NaN")
    return vector


def _cutoff(state: State, step: Cutoff) -> dict[str, Any]:
    require(math.isfinite(value := float(step.value)), "a cutoff is not finite")
    added = Polynomial.of({(): value}) + -state.objective
    return {"inequalities": (*state.inequalities, added), "ceiling": min(state.ceiling, value)}


def _narrow(state: State, step: Narrow) -> dict[str, Any]:
    wanted = _vector(step.lower, state, "a box"), _vector(step.upper, state, "a box")
    changes = {
        "lower": np.maximum(state.lower, wanted[0]),
        "upper": np.minimum(state.upper, wanted[1]),
    }
    lower, upper = state.box
    if ((lower >= wanted[0]) & (upper <= wanted[1])).all():
        return changes
    integers = state.integer.nonzero()[0].tolist()
    constraints = [[p.table for p in side] for side in (state.equalities, state.inequalities)]
    method = propagate_exactly if state.exact else propagate
    lower, upper = method(
        constraints[0], constraints[1], integers, state.lower, state.upper, *wanted
    )
    if (lower < wanted[0]).any() or (upper > wanted[1]).any():
        radii = enclosing_radii(state.equalities, *state.box)
        lower, upper = np.maximum(lower, -radii), np.minimum(upper, radii)
    confirmed = ((lower >= wanted[0]) & (upper <= wanted[1])).all()
    require(confirmed, "interval propagation does not confirm a narrowed box")
    return changes


def _eliminate(state: State, step: Eliminate) -> dict[str, Any]:
    variable = index(step.variable, len(state.lower), "an eliminated variable")
    equality = state.equalities[index(step.equality, len(state.equalities), "an equality")]
    found = (equality.rows == variable).any(axis=1)
    linear = (equality.rows[found] >= 0).sum() == 1
    require(linear, f"equality {step.equality} does not define variable {variable}")
    image = Polynomial.collect(
        equality.rows[~found], -equality.values[~found] / equality.values[found]
    )
    integer, lower, upper = state.integer.copy(), state.lower.copy(), state.upper.copy()
    integer[variable], lower[variable], upper[variable] = False, -math.inf, math.inf
    changes = _mapped(state, lambda polynomial: polynomial.substitute(variable, image))
    return changes | {"integer": integer, "lower": lower, "upper": upper}


def _rescale(state: State, step: Rescale) -> dict[str, Any]:
    shift, scale = _vector(step.shift, state, "a shift"), _vector(step.scale, state, "a scale")
    require(np.isfinite([shift, scale]).all(), "a shift or scale is not finite")
    fixed = (state.box[0] == shift) & (state.box[1] == shift)
    require(fixed[scale == 0].all(), "a scale is 0 for a variable that the box does not fix")
    moved = np.append((shift != 0) | (scale != 1), False)
    variables = moved.nonzero()[0]
    lower, upper = state.lower.copy(), state.upper.copy()
    for i in variables:
        ends = [_image(float(end[i]), shift[i], scale[i]) for end in (lower, upper)]
        lower[i], upper[i] = float_below(min(ends)), -float_below(-max(ends))
    exact = np.empty((2, len(moved)), object)
    exact[:, variables] = rationals([shift[variables], scale[variables]])
    touched = set(variables.tolist())
    changes = _mapped(
        state, lambda p: p if touched.isdisjoint(p.variables) else p.rescale(moved, *exact)
    )
    integer = state.integer & (np.abs(scale) == 1) & (shift == np.floor(shift))
    return changes | {"integer": integer, "lower": lower, "upper": upper}


def _image(end: float, shift: float, scale: float) -> Fraction | float:
    if scale == 0:
        return 0.0
    if math.isinf(end):
        return end if scale > 0 else -end
    return (Fraction(end) - Fraction(shift)) / Fraction(scale)


def _mapped(state: State, change: Any) -> dict[str, Any]:
    return {
        "objective": change(state.objective),
        "equalities": tuple(map(change, state.equalities)),
        "inequalities": tuple(map(change, state.inequalities)),
    }


def _mirror(state: State, step: Mirror) -> dict[str, Any]:
    variable = index(step.variable, len(state.lower), "a mirrored variable")
    polynomials = (state.objective, *state.equalities, *state.inequalities)
    even = not any(((p.rows >= 0).sum(axis=1) % 2).any() for p in polynomials)
    require(even and (state.lower == -state.upper).all(), "x and -x are not interchangeable")
    lower = state.lower.copy()
    lower[variable] = 0.0
    return {"lower": lower}


def _flat(state: State, step: Flat) -> dict[str, Any]:
    variable = index(step.variable, len(state.lower), "a flat direction's variable")
    direction = rationals(np.array([*step.direction, 0], object))
    require(len(direction) == len(state.lower) + 1, "a direction has the wrong length")
    require(direction[variable] == 1, "a flat direction does not have 1 for its variable")
    moving = direction.astype(bool)
    free = (state.lower == -math.inf) & (state.upper == math.inf) & ~state.integer
    require(free[moving[:-1]].all(), "a flat direction moves an integer or a bounded variable")
    for polynomial in (state.objective, *state.equalities, *state.inequalities):
        terms, columns = moving[polynomial.rows].nonzero()
        rows = polynomial.rows[terms]
        values = polynomial.values[terms] * direction[rows[np.arange(len(rows)), columns]]
        rows[np.arange(len(rows)), columns] = -1
        flat = not len(rows) or not len(Polynomial.collect(rows, values).rows)
        require(flat, "a polynomial changes along a direction that is said to be flat")
    return _mapped(state, lambda polynomial: polynomial.without(variable))


def _confine(state: State, step: Confine) -> dict[str, Any]:
    require(math.isfinite(state.ceiling), "squares are confined before any cutoff")
    weights, radii = [rational(s.weight) for s in step.squares], rationals(step.radii)
    roots = [Polynomial(square.root.monomials, square.root) for square in step.squares]
    for root in roots:
        require(root.rows.min(initial=0) >= -1, "a square's variable is out of range")
        index(root.rows.max(initial=0), len(state.lower), "a square's variable")
    squares = [root * root for root in roots]
    values = [-weight * square.values for weight, square in zip(weights, squares, strict=True)]
    rest = Polynomial.collect(
        stack([state.objective.rows, *(square.rows for square in squares)]),
        np.concatenate([state.objective.values, *values]),
    )
    require(not rest.variables, "the objective is not a constant plus the confined squares")
    room, added = rational(state.ceiling) - sum(rest.values), []
    for weight, root, radius in zip(weights, roots, radii, strict=True):
        wide = weight > 0 and radius >= 0 and weight * radius**2 >= room
        require(wide, "a square is confined to less than the cutoff allows")
        added += [Polynomial.of({(): radius}) + side for side in (-root, root)]
    return {"inequalities": (*state.inequalities, *added)}


def _transpose(state: State, step: Transpose) -> dict[str, Any]:
    matrices, equalities = np.asarray(step.matrices), list(state.equalities)
    side, count = matrices.shape[-1], len(state.lower)
    require(matrices.shape[1:] == (side, side), "a transposed matrix is not square")
    pairs = [*((j, j) for j in range(side)), *combinations(range(side), 2)]

    def product(Y: list[list[int]], j: int, k: int) -> dict[tuple[int, ...], int]:
        return {tuple(sorted((row[j], row[k]))): 1 for row in Y} | ({(): -1} if j == k else {})

    for matrix, numbers in zip(matrices, step.equalities, strict=True):
        variables = {index(variable, count, "a matrix's variable") for variable in matrix.flat}
        require(len(variables) == matrix.size, "a variable occurs twice in a transposed matrix")
        for number, pair in zip(numbers, pairs, strict=True):
            given = state.equalities[index(number, len(equalities), "an equality")].table.terms()
            wanted = product(matrix.tolist(), *pair)
            same = given.keys() == wanted.keys() and len({given[m] * wanted[m] for m in given}) == 1
            require(same, f"equality {number} does not say that columns are orthonormal")
            table = ExactPolynomial.of(product(matrix.T.tolist(), *pair))
            equalities[number] = Polynomial(table.monomials, table)
    return {"equalities": tuple(equalities)}


def _derive(state: State, step: Derive) -> dict[str, Any]:
    added, fact = [], cache(partial(_fact, state))
    for summands in step.inequalities:
        total = None
        for multiple, facts in summands:
            require(rational(multiple) >= 0, "a derived inequality uses a negative multiple")
            factors = [fact(kind, number) for kind, number in facts]
            if multiple != 1 or not factors:
                factors.append(Polynomial.of({(): multiple}))
            product = reduce(Polynomial.__mul__, factors)
            total = product if total is None else total + product
        added.append(total or Polynomial.of({(): 0}))
    return {"inequalities": (*state.inequalities, *added)}


def _fact(state: State, kind: str, number: int) -> Polynomial:
    if kind == "inequality":
        return state.inequalities[index(number, len(state.inequalities), "an inequality")]
    require(kind in ("lower", "upper"), "a fact is of no known kind")
    variable = index(number, len(state.lower), "a bound's variable")
    sign, end = (1, state.lower[variable]) if kind == "lower" else (-1, state.upper[variable])
    require(math.isfinite(end), f"variable {variable} has no {kind} bound")
    return Polynomial.of({(variable,): sign, (): -sign * end})


_RULES: dict[type, Any] = {
    Cutoff: _cutoff,
    Narrow: _narrow,
    Eliminate: _eliminate,
    Rescale: _rescale,
    Derive: _derive,
    Mirror: _mirror,
    Transpose: _transpose,
    Confine: _confine,
    Flat: _flat,
}
