"""Newton's method for a system of equations, from many starts at once."""

import numpy as np

from polysdp.local_search.derivatives import Derivatives
from polysdp_solvers.arrays import Floats

_STEPS = 60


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
