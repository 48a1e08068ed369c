"""Problems of robotics, vision and control, typed in plain SymPy, with seeded data.

Each function returns (objective, constraints), to be minimized.
"""

import numpy as np
import sympy as sp
from scipy.spatial.transform import Rotation


def unknown(name, rows, columns=1):
    return sp.Matrix(rows, columns, lambda i, j: sp.Symbol(f"{name}_{i}_{j}"))


def squared(entries):
    return sp.Add(*[entry**2 for entry in entries])


def turn(rng, spread=None):
    if spread is None:
        return Rotation.random(random_state=rng).as_matrix()
    return Rotation.from_rotvec(spread * rng.normal(size=3)).as_matrix()


def is_rotation(R, form):
    """Three usual ways to say it: "orthogonal", "determinant" and "cross"."""
    constraints = [sp.Eq(R.T * R, sp.eye(3))]
    if form == "determinant":
        constraints.append(sp.Eq(R.det(), 1))
    if form == "cross":
        constraints += [
            sp.Eq(R[:, i].cross(R[:, (i + 1) % 3]), R[:, (i + 2) % 3]) for i in range(3)
        ]
    return constraints


def truncated(residuals, bound):
    signs = unknown("inlier", len(residuals))
    cost = sp.Add(
        *[(1 + s) / 2 * r / bound**2 + (1 - s) / 2 for s, r in zip(signs, residuals, strict=True)]
    )
    return cost, [sp.Eq(s**2, 1) for s in signs]


def registration(pairs, seed=0):
    """Rotation and translation between point clouds, half of the pairs being outliers."""
    rng = np.random.default_rng(seed)
    truth, shift = turn(rng), rng.uniform(-3, 3, 3)
    source = rng.normal(size=(pairs, 3))
    target = source @ truth.T + shift + 0.01 * rng.normal(size=(pairs, 3))
    target[: pairs // 2] = shift + rng.normal(size=(pairs // 2, 3))
    R, t = unknown("R", 3, 3), unknown("t", 3)
    cost, signs = truncated(
        [squared(sp.Matrix(q) - R * sp.Matrix(p) - t) for p, q in zip(source, target, strict=True)],
        0.046,
    )
    return cost, [*signs, *is_rotation(R, "cross"), squared(t) <= 100]


def absolute_pose(points, seed=0):
    """A camera's pose from bearings of known points, 30% of them outliers."""
    rng = np.random.default_rng(seed)
    world = rng.uniform(-1, 1, (points, 3))
    seen = world @ turn(rng).T + [0.3, -0.2, 3]
    seen /= seen[:, 2:]
    seen[:, :2] += 0.001 * rng.normal(size=(points, 2))
    seen[: 3 * points // 10, :2] = rng.uniform(-0.6, 0.6, (3 * points // 10, 2))
    seen /= np.linalg.norm(seen, axis=1)[:, None]
    R, t = unknown("R", 3, 3), unknown("t", 3)
    misses = [
        sp.Matrix(np.eye(3) - np.outer(b, b)) * (R * sp.Matrix(p) + t)
        for p, b in zip(world, seen, strict=True)
    ]
    cost, signs = truncated([squared(miss) for miss in misses], 0.02)
    return cost, [
        *signs,
        *is_rotation(R, "cross"),
        squared(t) <= 25,
        t[2] >= 0,
        squared(t[:2]) <= t[2] ** 2,
    ]


def _graph(rng, count):
    edges = {(i, i + 1) for i in range(count - 1)}
    while len(edges) < 2 * count - 1:
        edges.add(tuple(sorted(rng.choice(count, 2, replace=False).tolist())))
    return sorted(edges)


def rotation_averaging(count, form="orthogonal", anchored=True, seed=0):
    """Without the anchor, the minimizers form a continuum."""
    rng = np.random.default_rng(seed)
    truth = [np.eye(3)] + [turn(rng) for _ in range(count - 1)]
    R = [sp.eye(3) if anchored and i == 0 else unknown(f"R{i}", 3, 3) for i in range(count)]
    cost = [
        squared(R[j] - R[i] * sp.Matrix(truth[i].T @ truth[j] @ turn(rng, 0.05)))
        for i, j in _graph(rng, count)
    ]
    return sp.Add(*cost), [c for M in R[anchored:] for c in is_rotation(M, form)]


def pose_graph(count, form="orthogonal", seed=0):
    """Poses in space. The translations have no bounds."""
    rng = np.random.default_rng(seed)
    truth = [np.eye(3)] + [turn(rng) for _ in range(count - 1)]
    places = np.r_[np.zeros((1, 3)), rng.normal(size=(count - 1, 3)).cumsum(0)]
    R = [sp.eye(3)] + [unknown(f"R{i}", 3, 3) for i in range(1, count)]
    t = [sp.zeros(3, 1)] + [unknown(f"t{i}", 3) for i in range(1, count)]
    cost = []
    for i, j in _graph(rng, count):
        step = truth[i].T @ (places[j] - places[i]) + 0.05 * rng.normal(size=3)
        cost.append(100 * squared(R[j] - R[i] * sp.Matrix(truth[i].T @ truth[j] @ turn(rng, 0.03))))
        cost.append(100 * squared(t[j] - t[i] - R[i] * sp.Matrix(step)))
    return sp.Add(*cost), [c for M in R[1:] for c in is_rotation(M, form)]


def triangulation(views, seed=0):
    """A point from its images, with the denominators cleared."""
    rng = np.random.default_rng(seed)
    truth, X, cost, constraints = rng.uniform(-0.5, 0.5, 3), unknown("X", 3), [], []
    for k in range(views):
        R, t, image = turn(rng), [0, 0, 4] + 0.3 * rng.normal(size=3), unknown(f"u{k}", 2)
        seen, ray = R @ truth + t, sp.Matrix(R) * X + sp.Matrix(t)
        cost.append(squared(image - sp.Matrix(seen[:2] / seen[2] + 0.005 * rng.normal(size=2))))
        constraints.append(sp.Eq(image * ray[2], ray[:2, :]))
    return sp.Add(*cost), constraints


def sensors(count, seed=0):
    """Places in the plane from noisy distances to six neighbours, with four anchors."""
    rng = np.random.default_rng(seed)
    truth = np.r_[
        rng.uniform(-0.5, 0.5, (count, 2)), 0.45 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    ]
    x = [unknown(f"x{i}", 2) for i in range(count)] + [sp.Matrix(a) for a in truth[count:]]
    apart = np.linalg.norm(truth[:, None] - truth, axis=2)
    pairs = {tuple(sorted((i, int(j)))) for i in range(count + 4) for j in apart[i].argsort()[1:7]}
    misses = [
        squared(x[i] - x[j]) - (apart[i, j] * rng.normal(1, 0.01)) ** 2
        for i, j in sorted(pairs)
        if i < count
    ]
    return squared(misses), []


def pendulum(steps, seed=0):
    """Swing-up with a variational integrator. The start is on the circle only to rounding."""
    rng = np.random.default_rng(seed)
    dt, angle, speed = 0.1, rng.uniform(0, np.pi), rng.uniform(-2, 2)
    c, s, p, q = np.cos(angle), np.sin(angle), np.sqrt(1 - (speed * dt) ** 2), speed * dt
    cost, constraints = [], []
    for k in range(1, steps + 1):
        C, S, P, Q, u = sp.symbols(f"c{k} s{k} p{k} q{k} u{k}")
        constraints += [sp.Eq(C, c * p - s * q), sp.Eq(S, s * p + c * q), P >= 0.5, u**2 <= 1]
        constraints += [sp.Eq((Q - q) / dt**2, 5 * u - 9.8 * s - 0.1 * q / dt)]
        constraints += [sp.Eq(C**2 + S**2, 1), sp.Eq(P**2 + Q**2, 1)]
        cost.append(squared([C + 1, S, P - 1, Q, u]))
        c, s, p, q = C, S, P, Q
    return sp.Add(*cost), constraints


def car(steps, seed=0):
    """A unicycle that must drive round a disc."""
    dt, x, y, c, s = 3 / steps, -1.5, 0.1 * np.random.default_rng(seed).normal(), 1, 0
    cost, constraints = [], []
    for k in range(1, steps + 1):
        X, Y, C, S, v, p, q = sp.symbols(f"x{k} y{k} c{k} s{k} v{k} p{k} q{k}")
        constraints += [sp.Eq(X, x + dt * v * c), sp.Eq(Y, y + dt * v * s), sp.Eq(C, c * p - s * q)]
        constraints += [
            sp.Eq(S, s * p + c * q),
            sp.Eq(C**2 + S**2, 1),
            sp.Eq(p**2 + q**2, 1),
            p >= 0.8,
        ]
        constraints += [v**2 <= 4, X**2 + Y**2 >= 0.25, X**2 <= 4, Y**2 <= 4]
        cost.append((X - 1.5) ** 2 + Y**2 + 0.1 * v**2 + q**2)
        x, y, c, s = X, Y, C, S
    return sp.Add(*cost), constraints
