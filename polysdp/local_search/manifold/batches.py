"""Many small quadratics on one manifold, minimized together."""

from dataclasses import replace

import numpy as np

from polysdp.local_search.manifold.product import Manifold
from polysdp_solvers.arrays import Floats


def fit_each(manifold: Manifold, forms: Floats, starts: Floats, steps: int) -> Floats:
    """Gauss-Newton on (x, 1)' A (x, 1), for each A that is convex in x, from its own start."""
    count, size = starts.shape
    offsets, free = size * np.arange(count)[:, None, None, None], np.flatnonzero(manifold.free)
    families = tuple(
        replace(family, variables=(family.variables + offsets).reshape(-1, *family.radii.shape))
        for family in manifold.families
    )
    every = Manifold(families, count * size)
    x, quadratic, linear = every.project(starts.ravel()), forms[:, :-1, :-1], forms[:, :-1, -1:]
    for _ in range(steps):
        bases = [np.broadcast_to(np.eye(size)[:, free], (count, size, len(free)))]
        for family, copies in zip(manifold.families, families, strict=True):
            tangents = copies.tangents(x).reshape(
                count, len(family.variables), family.radii.size, -1
            )
            for k, variables in enumerate(family.variables):
                bases.append(np.zeros((count, size, tangents.shape[-1])))
                bases[-1][:, variables.ravel()] = tangents[:, k]
        T = np.concatenate(bases, axis=2)
        hessian = T.mT @ quadratic @ T
        slope = T.mT @ (quadratic @ x.reshape(count, size, 1) + linear)
        # A subset of the data may leave some directions undetermined.
        hessian += (1e-10 * hessian.trace(0, 1, 2) + 1e-100)[:, None, None] * np.eye(T.shape[2])
        move = (T @ np.linalg.solve(hessian, slope)).ravel()
        x = every.project(x - move)
        if abs(move).max() < 1e-9:
            break
    return x.reshape(count, size)
