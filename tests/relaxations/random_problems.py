"""Small random problems whose minimum is known by enumeration, or bounded above by a grid."""

import itertools
from typing import NamedTuple

import numpy as np
import sympy as sp
from hypothesis import settings
from hypothesis import strategies as st

import polysdp as ps

seeds = st.integers(0, 10_000)


def quick(examples):
    return settings(max_examples=examples, deadline=None, derandomize=True, database=None)


class Known(NamedTuple):
    problem: ps.Problem
    points: np.ndarray
    values: np.ndarray


def _objective(rng, x, groups, degree, points):
    terms = [x[v] for v in range(len(x))]
    for group in groups:
        terms += [sp.prod(rng.choice(group, rng.integers(2, degree + 1))) for _ in range(4)]
    objective = sum(int(rng.choice([-5, -3, -2, -1, 1, 2, 4])) * term for term in terms)
    return objective, sp.lambdify(x, objective)(*points.T) + np.zeros(len(points))


def binary(seed):
    """Degree up to 4, with signs and zeros and ones mixed, and every feasible point."""
    rng = np.random.default_rng(seed)
    x = sp.symbols(f"x:{rng.integers(2, 8)}")
    lows = rng.choice([-1, 0], len(x))
    points = np.array(list(itertools.product(*((low, 1) for low in lows))), float)
    groups = [x] if rng.random() < 0.5 else [x[k : k + 3] for k in range(len(x) - 1)]
    objective, values = _objective(rng, x, groups, 4, points)
    equalities = [(v - 1) * (v - int(low)) for v, low in zip(x, lows, strict=True)]
    return Known(ps.Problem(objective, equalities=equalities, variables=x), points, values)


def chain_in_discs(seed, circle=False):
    """Neighbours lie in a unit disc, the first two perhaps on its circle, with a grid of points."""
    rng = np.random.default_rng(seed)
    x = sp.symbols(f"x:{rng.integers(2, 5)}")
    points = np.array(list(itertools.product(np.linspace(-1, 1, 13), repeat=len(x))))
    if circle:
        points[:, :2] = np.column_stack(
            [np.cos(np.pi * points[:, 0]), np.sin(np.pi * points[:, 0])]
        )
    points = points[(points[:, 1:] ** 2 + points[:, :-1] ** 2 <= 1 + 1e-15).all(axis=1)]
    objective, values = _objective(rng, x, list(itertools.pairwise(x)), 4, points)
    discs = [1 - a**2 - b**2 for a, b in itertools.pairwise(x)]
    problem = ps.Problem(
        objective, equalities=discs[:circle], inequalities=discs[circle:], variables=x
    )
    return Known(problem, points, values)


known_problems = st.one_of(
    st.builds(binary, seeds), st.builds(chain_in_discs, seeds, st.booleans())
)
