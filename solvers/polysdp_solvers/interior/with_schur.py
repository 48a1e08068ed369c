"""A homogeneous predictor-corrector method on a Schur complement. Best for all but tiny blocks.

After Vandenberghe, "The CVXOPT linear and quadratic cone program solvers". It minimizes c'x with
A x = b and S = h + G x in the cone; the dual has G'Z + A'y = c. All are multiplied by tau, and
kappa takes up the gap, so that an infeasible program leads to a ray.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from polysdp_solvers.arrays import Floats, Sparse
from polysdp_solvers.control import Progress
from polysdp_solvers.interior.forms import Inequality, Point
from polysdp_solvers.interior.fronts import Front, find_fronts
from polysdp_solvers.interior.newton import Newton, Scaling, flat
from polysdp_solvers.interior.record import NAME, Record
from polysdp_solvers.interior.schur import block_pattern
from polysdp_solvers.interior.settings import PATH
from polysdp_solvers.memory import require_memory
from polysdp_solvers.threads import one_busy_blas
from polysdp_solvers.timing import require_time

norm = np.linalg.norm


@dataclass(frozen=True, eq=False)
class _Iterate:
    point: Point
    values: tuple[float, float]
    error: float
    ray_error: float


def run(form: Inequality, record: Record, fronts: list[Front] | None = None) -> None:
    """Solve, and leave the outcome in the record."""
    fronts = fronts or find_fronts(
        sparse.vstack([block_pattern(form.cone, form.columns), form.equations], format="csr")
    )
    require_memory(
        16.0 * sum(f.size**2 for f in fronts), "The Schur complement", "Use a lower order."
    )
    require_time(sum(front.seconds for front in fronts), record.settings.deadline)
    least, idle, best = np.full(2, np.inf), 0.0, None
    try:
        with one_busy_blas(max(front.size for front in fronts)), np.errstate(all="ignore"):
            for iterate in _path(form, fronts):
                if iterate.error <= max(PATH.worth_measuring, 100 * record.settings.tol):
                    record.offer(form, iterate.point)
                if iterate.ray_error <= PATH.worth_measuring and record.reason is None:
                    record.offer_ray(form, iterate.point)
                best = iterate if best is None or iterate.error < best.error else best
                first, second = iterate.values
                values = (-second, -first) if form.is_dual else (first, second)
                record.report(Progress(NAME, *values, iterate.error))
                errors = np.array([iterate.error, iterate.ray_error])
                rough = least.min() > PATH.worth_measuring
                idle = 0 if (errors < 0.9 * least).any() else idle + (0.25 if rough else 1)
                least = np.fmin(least, errors)
                if record.reason is not None or idle >= PATH.idle_steps:
                    break
    finally:
        if best is not None and best.error > PATH.worth_measuring and not record.settled:
            record.offer(form, best.point)


def _lengths(matrix: Sparse, axis: int) -> Floats:
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=axis))
    return np.where(lengths > 0, lengths, 1.0)


def _path(form: Inequality, fronts: list[Front]) -> Iterator[_Iterate]:
    cone, units = form.cone, 1 / _lengths(form.columns, 0)
    G, A = (sparse.csr_array(M @ sparse.diags_array(units)) for M in (form.columns, form.equations))
    rows = 1 / _lengths(A, 1)
    A, c, b = sparse.csr_array(sparse.diags_array(rows) @ A), units * form.cost, rows * form.levels
    primal_size = float(abs(np.append(form.constant, form.levels)).max()) or 1.0
    dual_size = float(abs(c).max()) or 1.0
    c, b, h = c / dual_size, b / primal_size, form.constant / primal_size
    newton, scaling = Newton(cone, G, A, fronts), Scaling.identity(cone)
    x, y, tau, kappa = np.zeros(len(c)), np.zeros(len(b)), 1.0, 1.0
    for _ in range(PATH.most_steps):
        diagonal = scaling.diagonal
        S = scaling.congruence(scaling.R, diagonal)
        Z = scaling.congruence(scaling.Q, diagonal, True)
        sums, levels, slack = G.T @ Z + A.T @ y, A @ x, G @ x - S
        misses = c * tau - sums, b * tau - levels, h * tau + slack
        primal, dual, size = c @ x, b @ y - h @ Z, primal_size * dual_size
        values = float(primal * size / tau), float(dual * size / tau)
        error = max(
            norm(misses[0]) / (tau * (1 + norm(c))),
            norm(np.concatenate(misses[1:])) / (tau * (1 + norm(b) + norm(h))),
            abs(values[0] - values[1]) / (min(size, 1) + abs(values[0]) + abs(values[1])),
        )
        ray_error = min(
            norm(sums) / dual if dual > 0 else np.inf,
            norm(np.append(levels, slack)) / -primal if primal < 0 else np.inf,
        )
        point = Point(units * x * primal_size / tau, S * primal_size / tau, Z * dual_size / tau)
        yield _Iterate(point, values, float(error), float(ray_error))
        newton.factor(scaling)
        gap_miss = float(dual - primal - kappa)
        x, y, tau, kappa, scaling = _step(newton, scaling, (x, y, tau, kappa), misses, gap_miss)


def _step(
    newton: Newton,
    scaling: Scaling,
    point: tuple[Floats, Floats, float, float],
    misses: tuple[Floats, Floats, Floats],
    gap_miss: float,
) -> tuple[Floats, Floats, float, float, Scaling]:
    """Mehrotra's two directions. Each is a multiple of the iterate plus a small correction.

    Written so, no right side holds the data, whose scaled size grows without end.
    """
    (x, y, tau, kappa), cone, diagonal = point, scaling.cone, scaling.diagonal
    p, q, r = misses[0], misses[1], scaling.congruence(scaling.Q, misses[2])
    mu = (diagonal @ diagonal + tau * kappa) / (sum(cone.sizes) + 1)
    error = PATH.refined_share * max(float(norm(np.append(p, q))), mu)
    u, v, w = newton.solve(p, q, -2 * diagonal - r, error)
    along = x + u, y + v, diagonal + w

    def direction(
        share: float, target: Floats, product: float
    ) -> tuple[list[Floats], float, float, float]:
        """It removes a share of the misses, with dS + dZ = target. Also its longest step."""
        right = target - share * r
        dx, dy, dZ = newton.solve(share * p, share * q, right, error)
        rise = p @ dx - q @ dy + r @ dZ + diagonal @ right + share * (y @ q - x @ p)
        growth = (rise + product - share * tau * gap_miss) / (tau * kappa + along[2] @ along[2])
        dx, dy, dZ = (a + growth * b for a, b in zip((dx, dy, dZ), along, strict=True))
        dZ = flat([(B + B.mT) / 2 for B in cone.stacks(dZ)])
        decay = product / (tau * kappa) - growth
        longest = min(scaling.longest_step(target - dZ), scaling.longest_step(dZ))
        return [dx, dy, target - dZ, dZ], growth, decay, 1 / max(1 / longest, -growth, -decay)

    (_, _, dS, dZ), growth, decay, longest = direction(1.0, -diagonal, -tau * kappa)
    reach = min(longest, 1.0)
    centring = (1 - reach) ** (3 if reach > 0.5 else 2)
    targets = []
    for values, left, right in zip(scaling.values, cone.stacks(dS), cone.stacks(dZ), strict=True):
        second = left @ right
        wanted = 2 * centring * mu * np.eye(values.shape[1]) - second - second.mT
        targets.append(wanted / (values[:, :, None] + values[:, None]))
    product = centring * mu - tau * kappa * (1 + growth * decay)
    (dx, dy, dS, dZ), growth, decay, longest = direction(
        1 - centring, flat(targets) - diagonal, product
    )
    t = min(1.0, float(np.interp(reach, (0, 1), PATH.step_shares)) * longest)
    moved = scaling.moved(diagonal + t * dS, diagonal + t * dZ)
    return x + t * dx, y + t * dy, tau * (1 + t * growth), kappa * (1 + t * decay), moved
