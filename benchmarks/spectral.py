"""The spectral engine by name on Mai, Lasserre and Magron's random quadratic programs.

Times run from problem in to checked result out. The paper's are from its Tables 2, 4, 7 and 8, on
other instances and another machine, and count its SDP solver (LMBM) alone.
"""

import time
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sparse
import sympy

import polysdp
from benchmarks.tables import Table

# Variables, inequalities, equalities, order, and the paper's seconds.
INSTANCES = {
    "sphere_50": (50, 0, 1, 1, 0.2),
    "sphere_500": (500, 0, 1, 1, 47.8),
    "equalities_10": (10, 0, 3, 2, 0.3),
    "equalities_20": (20, 0, 5, 2, 2.2),
    "ball_10": (10, 1, 3, 2, 0.4),
    "ball_20": (20, 1, 5, 2, 1.7),
    "inequalities_10": (10, 2, 2, 2, 12.9),
    "inequalities_20": (20, 3, 3, 2, 191.6),
}
QUICK = ("sphere_50", "equalities_10", "ball_10", "inequalities_10")


def quadratic_program(
    size: int, inequalities: int, equalities: int, seed: int = 0
) -> polysdp.Problem:
    """The paper's sections 4.1.1 and 4.1.2: uniform coefficients, and a planted feasible point.

    The first inequality is the unit ball. With none, the first equality is the unit sphere.
    """
    rng, variables = np.random.default_rng(seed), sympy.symbols(f"x:{size}")
    # A monomial is a pair of positions in (1, x), and the constant comes first.
    left, right = np.triu_indices(size + 1)
    units = sparse.eye_array(size + 1, size, k=-1, dtype=int, format="csr")
    exponents = units[left] + units[right]
    point = rng.standard_normal(size)
    point *= (rng.random() ** (1 / size) if inequalities else 1) / np.linalg.norm(point)
    padded = np.append(1, point)

    def quadratic(value_at_point: float | None) -> polysdp.Polynomial:
        coefficients = rng.uniform(-1, 1, len(left))
        if value_at_point is not None:
            coefficients[0] += value_at_point - coefficients @ (padded[left] * padded[right])
        return polysdp.Polynomial.from_terms(variables, exponents, coefficients)

    ball = polysdp.Polynomial.from_terms(variables, 2 * units, np.append(1, -np.ones(size)))
    objective = quadratic(None)
    zero = [quadratic(0) for _ in range(equalities - (not inequalities))]
    positive = [quadratic(rng.random()) for _ in range(inequalities - 1)]
    (positive if inequalities else zero).insert(0, ball)
    return polysdp.Problem(objective, equalities=zero, inequalities=positive, variables=variables)


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """A table with one row an instance."""
    times = "s", "paper's s (other machine)"
    table = Table("instance", "order", "largest block", "status", "gap", *times)
    for name in instances or (QUICK if quick else INSTANCES):
        size, inequalities, equalities, order, published = INSTANCES[name]
        problem = quadratic_program(size, inequalities, equalities)
        start = time.perf_counter()
        result = problem.solve(solver="spectral", order=order, sparsity="dense", tol=1e-8)
        seconds = time.perf_counter() - start
        outcome = max(result.block_sizes), result.status, f"{result.gap:.1e}"
        table.add(name, order, *outcome, f"{seconds:.2f}", published)
    return str(table)
