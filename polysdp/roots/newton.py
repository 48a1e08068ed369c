"""Newton's method for a system of equations, from many starts at once."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from polysdp.local_search.derivatives import Derivatives
from polysdp.modelling.model import ExactPolynomial
from polysdp_solvers.arrays import Floats

_STEPS = 60
_EXACT_TERMS = 500


def left_inverses(jacobians: Floats, scales: Floats) -> Floats:
    """An approximate inverse of each Jacobian, whose variables have these sizes. It never fails."""
    scaled = jacobians * scales[:, None, :]
    scaled[~np.isfinite(scaled)] = 0
    norms = abs(scaled).max(axis=2, keepdims=True)
    norms[norms == 0] = 1
    scaled /= norms
    rows, count = scaled.shape[1:]
    try:
        if rows != count:
            raise np.linalg.LinAlgError
        inverses = np.linalg.inv(scaled + 1e-14 * np.eye(count))
    except np.linalg.LinAlgError:
        inverses = np.linalg.pinv(scaled)
    return np.asarray(scales[:, :, None] * inverses / norms.transpose(0, 2, 1))


def converge(system: Derivatives, starts: Floats, sizes: Floats, limit: float) -> Floats:
    """The roots that the starts lead to, with repeats. A run that goes beyond `limit` is dropped.

    There is no line search: it would trap runs at local minima of the residual.
    """
    x, ends = starts, [starts[:0]]
    for _ in range(_STEPS):
        reach = abs(x) + sizes
        inverses = left_inverses(system.dense_jacobian(x), reach)
        steps = (inverses @ system.values(x)[..., None])[..., 0]
        lengths = (abs(steps) / reach).max(axis=1, initial=0)
        x = x - steps / np.maximum(lengths, 1)[:, None]
        ends.append(x[lengths < 1e-11])
        x = x[(lengths >= 1e-11) & (abs(x).max(axis=1) < limit)]
        if not len(x):
            break
    x = np.vstack([*ends, x])
    residuals, scales = system.values(x), system.values_and_sizes(abs(x) + 1e-3 * sizes)[1]
    return np.asarray(x[(abs(residuals) <= 1e-11 * scales).all(axis=1)])


def sharpen(
    equations: Sequence[ExactPolynomial], system: Derivatives, x: Floats, sizes: Floats
) -> Floats:
    """Newton's method with exact residuals, for as long as they shrink.

    Where large terms cancel, a whole interval of points satisfies the equations to rounding.
    """
    if sum(len(equation.coefficients) for equation in equations) > _EXACT_TERMS:
        return x
    tables, best, least = [equation.terms() for equation in equations], x, math.inf
    scales = system.values_and_sizes(abs(x) + sizes)[1]
    for _ in range(_STEPS // 2):
        if not np.isfinite(system.values_and_sizes(x)[1]).all():
            break
        point = list(map(Fraction, x.tolist()))
        sums = [
            sum(math.prod((point[i] for i in row), start=Fraction(c)) for row, c in table.items())
            for table in tables
        ]
        residuals = np.array(sums, float)
        if not (miss := np.nansum(abs(residuals) / scales)) < least:
            break
        best, least = x, miss
        inverse = left_inverses(system.dense_jacobian(x[None]), (abs(x) + sizes)[None])[0]
        x = x - inverse @ residuals
    return best
