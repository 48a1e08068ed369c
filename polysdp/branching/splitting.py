"""Where to split a box: on the variable that the relaxation is most wrong about."""

import math

import numpy as np

from polysdp.presolve.shapes import binaries
from polysdp.presolve.subproblem import Subproblem, restore, transform
from polysdp.solving.attempt import Attempt
from polysdp_relaxations.monomials import evaluate
from polysdp_solvers.arrays import Floats

# Each part of a continuous interval keeps at least this share, so that boxes do shrink.
_LEAST_SHARE = 0.2
_NARROWEST = 1e-10
_FRACTIONAL = 1e-4
_FARTHEST = 1e12


def choose_split(box: Subproblem, leaf: Subproblem, solved: Attempt) -> tuple[int, float] | None:
    """A variable and a point in `box`'s coordinates. `leaf` is `box` as it was relaxed."""
    count, lower, upper = len(box.lower), box.lower, box.upper
    two_valued = list(binaries(box.model))
    discrete = np.isin(np.arange(count), [*two_valued, *box.model.integers])
    sizes = np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(axis=0)
    open_ = box.occurring & (upper - lower > _NARROWEST * sizes) & (sizes < _FARTHEST)
    means, spreads = np.zeros(count).clip(leaf.lower, leaf.upper), np.ones(count)
    informed = solved.means is not None and solved.bound.verdict.bound > -math.inf
    if informed and solved.means is not None and solved.moments is not None:
        means = solved.means.clip(leaf.lower, leaf.upper)
        variables = np.flatnonzero(leaf.occurring)
        variances = solved.moments(variables[:, None]).diagonal() - solved.means[variables] ** 2
        spreads[variables] = np.sqrt(np.clip(variances, 1e-12, 1e4))
    point = transform(box, restore(leaf, means)).clip(lower, upper)
    scores = _blame(leaf, len(box.model.inequalities), means, spreads, solved.level, informed)
    fractions = np.abs(point - np.round(point))
    fractions[two_valued] = np.minimum(point - lower, upper - point)[two_valued]
    endless = open_ & np.isinf(upper - lower)
    if not informed and endless.any():
        open_, scores = (
            endless,
            (scores + 1e-9) / (1 + sizes) / (1 + np.isfinite([lower, upper]).any(0)),
        )
    elif (fractional := open_ & discrete & (fractions > _FRACTIONAL)).any():
        open_, scores = fractional, fractions * (scores + scores.mean() + 1e-9)
    elif not (scores[open_] > 0).any():
        open_ &= discrete
    if not open_.any():
        return None
    variable = int(np.argmax(np.where(open_, scores, -1)))
    low, high, at = float(lower[variable]), float(upper[variable]), float(point[variable])
    if variable in two_valued:
        return variable, (low + high) / 2
    if discrete[variable] and informed:
        return variable, min(math.floor(at), high - 1) + 0.5
    at = _inside(low, high, at)
    return variable, min(math.floor(at), high - 1) + 0.5 if discrete[variable] else at


def _blame(
    leaf: Subproblem, stated: int, means: Floats, spreads: Floats, level: float, informed: bool
) -> Floats:
    """Each polynomial's error at the means, shared among the variables of its nonlinear terms."""
    model, scores, spreads = leaf.model, np.zeros(len(means) + 1), np.append(spreads, 0.0)
    inequalities = [model.inequalities[k] for k in leaf.relaxed if k < stated]
    for number, polynomial in enumerate([model.objective, *model.equalities, *inequalities]):
        rows, values = polynomial.monomials, polynomial.coefficients
        if rows.shape[1] < 2 or not (nonlinear := rows[:, -2] >= 0).any():
            continue
        error = float(evaluate(rows, means) @ values) - (0 if number or not informed else level)
        error = max(-error, 0) if number > len(model.equalities) else abs(error)
        own = spreads[rows[nonlinear]]
        parts = np.abs(values[nonlinear, None]) * own * (own.sum(axis=1, keepdims=True) - own)
        size = np.abs(values[rows[:, -1] >= 0]).max()
        weight = (error * informed / (parts.sum() + 1e-300) + 1e-3) / size
        np.add.at(scores, rows[nonlinear], parts * weight)
    return np.asarray(np.nan_to_num(scores[:-1]))


def _inside(low: float, high: float, wish: float) -> float:
    """A point near the wish and well inside. An endless interval is cut ever farther out."""
    if math.isinf(low) and math.isinf(high):
        return wish
    if math.isinf(high):
        return max(wish, low + 3 * abs(low) + 1)
    if math.isinf(low):
        return min(wish, high - 3 * abs(high) - 1)
    room = _LEAST_SHARE * (high - low)
    return min(max(wish, low + room), high - room)
