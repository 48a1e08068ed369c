import numpy as np
import pytest
import sympy as sp

import polysdp as ps
from benchmarks.spectral import quadratic_program
from polysdp_solvers.errors import OptionError

x, y, z = sp.symbols("x y z")


def certified(problem, **options):
    result = problem.solve(solver="spectral", **options)
    assert result.status == "optimal"
    assert result.engines[0] == "spectral"
    assert result.certificate.verify()
    return result


def test_a_form_on_the_sphere_has_its_least_eigenvalue_for_a_minimum():
    M = np.random.default_rng(0).integers(-9, 9, (6, 6))
    v = sp.Matrix(sp.symbols("v:6"))
    problem = ps.Problem(v.dot(sp.Matrix(M + M.T) * v), [sp.Eq(v.dot(v), 4)])
    assert certified(problem).value == pytest.approx(4 * np.linalg.eigvalsh(M + M.T)[0])


@pytest.mark.parametrize(("inequalities", "equalities"), [(0, 2), (1, 2), (2, 1)])
def test_the_papers_programs_agree_with_the_interior_point_bound(inequalities, equalities):
    problem = quadratic_program(5, inequalities, equalities)
    other = problem.solve(solver="interior-point", order=2)
    assert certified(problem, order=2).bound == pytest.approx(other.bound, rel=1e-5)


def test_a_wide_ball_needs_no_scaling_by_the_user():
    result = certified(ps.Problem(x**3 * y, [x**2 + y**2 <= 100**2]))
    assert result.value == pytest.approx(-(3**1.5) / 16 * 100**4)


def test_a_box_bounds_the_trace_where_the_relaxation_does_not():
    problem = ps.Problem(x**4 - 2 * x**2 + x * y + y**2, [x >= 0, x <= 2, y >= -3, y <= 3])
    assert certified(problem, order=2, sparsity="dense").value == pytest.approx(-81 / 64)


def test_a_box_whose_constant_trace_needs_a_skewed_basis():
    problem = ps.Problem((1 - x) ** 2 + 100 * (y - x**2) ** 2, [x >= -2, x <= 2, y >= -2, y <= 2])
    assert certified(problem).x == pytest.approx([1, 1])


def test_an_empty_part_of_a_ball_is_proved_empty():
    products = [x * y >= 0.3, x * z >= 0.3, y * z <= -0.1]
    result = ps.minimize(x + y * z, [x**2 + y**2 + z**2 <= 1, *products], solver="spectral")
    assert result.status == "infeasible"
    assert result.certificate.verify()


def test_without_a_ball_the_error_asks_for_one():
    with pytest.raises(OptionError, match=r"radius.*x\*\*2 \+ y\*\*2 <= R\*\*2"):
        ps.minimize((x * y - 1) ** 2 + x**2, solver="spectral")
