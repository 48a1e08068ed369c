"""Other solvers, given our relaxations, must find the bounds that we know."""

import re
import shutil
import subprocess
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp

import polysdp as ps
from benchmarks.instances import hankel, rotation_search

x, y, z = sp.symbols("x y z")
CHAIN = sp.symbols("v:6")


def chain():
    objective = sum((a - b) ** 2 for a, b in pairwise(CHAIN)) + sum(CHAIN)
    return ps.Problem(objective, inequalities=[1 - v**2 for v in CHAIN])


# Each is a problem, its options and its optimum, or None to take that of our own solve.
CASES = {
    "constant": (lambda: ps.Problem(300 * (x**4 + y**4 - x * y) + 7), {"order": 2}, -30.5),
    "maximum": (
        lambda: ps.Problem(3 * x + 4 * y - 1, [sp.Eq(x**2 + y**2, 1), x >= 0], sense="max"),
        {"order": 2, "sparsity": "dense"},
        4.0,
    ),
    "cliques": (chain, {"order": 1, "sparsity": "correlative"}, -6.0),
    "cloned": (lambda: rotation_search(3), {"sparsity": "cloning"}, None),
    "kernel": (lambda: hankel(2), {"sparsity": "cloning"}, None),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    build, options, optimum = CASES[request.param]
    problem = build()
    bound = problem.solve(**options).bound if optimum is None else optimum
    return problem.relax(**options), pytest.approx(bound, rel=1e-6, abs=1e-6)


def test_csdp_finds_the_bound_and_its_answer_is_certified(case, tmp_path):
    if not shutil.which("csdp"):
        pytest.skip("CSDP is not installed")
    relaxation, bound = case
    relaxation.write(tmp_path / "in.dat-s")
    run = subprocess.run(["csdp", "in.dat-s", "out"], cwd=tmp_path, capture_output=True, text=True)
    sign = -1 if "SIGN CHANGED" in (tmp_path / "in.dat-s").read_text() else 1
    assert sign * float(re.search(r"Primal objective value: (\S+)", run.stdout)[1]) == bound
    multipliers = np.loadtxt(tmp_path / "out", max_rows=1, ndmin=1)
    sizes = relaxation.to_sdp().block_sizes
    X = [np.zeros((abs(size),) * 2) for size in sizes]
    for matrix, *place, value in np.loadtxt(tmp_path / "out", skiprows=1):
        block, row, column = (int(index) - 1 for index in place)
        if matrix == 2:
            X[block][row, column] = X[block][column, row] = value
    X = [block if size > 0 else block.diagonal() for block, size in zip(X, sizes, strict=True)]
    result = relaxation.certify(X, multipliers)
    assert (result.status, result.value) == ("optimal", bound)
    assert result.certificate.verify()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_cvxpy_finds_the_bound(case):
    pytest.importorskip("cvxpy")
    relaxation, bound = case
    problem = relaxation.to_cvxpy()
    assert problem.solve(solver="SCS", eps=1e-9) == bound
    X = [problem.var_dict[f"X{k}"].value for k in range(len(problem.var_dict))]
    assert relaxation.certify(X, problem.constraints[0].dual_value).status == "optimal"


def test_the_constraints_are_independent(case):
    A = case[0].to_sdp().A.toarray()
    assert np.linalg.matrix_rank(A) == len(A)


def test_a_lifted_optimum_is_feasible_and_attains_the_bound(case):
    relaxation, bound = case
    sdp = relaxation.to_sdp()
    answer = ps.solve_sdp(sdp)
    point = relaxation.certify(answer.X, S=answer.S).x
    flat = np.concatenate([block.ravel() for block in relaxation.lift(point)])
    np.testing.assert_allclose(sdp.A @ flat, sdp.b, atol=1e-7)
    assert (sdp.c @ flat)[0] == bound


def test_rows_stand_for_the_monomials_of_the_basis():
    problem = ps.Problem(3 * x + 4 * y, [sp.Eq(x**2 + y**2, 1)])
    relaxation = problem.relax(order=2, sparsity="dense")
    values = np.array([m.subs({x: -0.6, y: -0.8}) for m in relaxation.basis[0]], float)
    X = ps.solve_sdp(relaxation.to_sdp()).X[0]
    np.testing.assert_allclose(X, np.outer(values, values), atol=1e-3)


def test_rotation_search_has_the_size_that_the_stride_paper_gives():
    sdp = rotation_search(10).relax(sparsity="cloning").to_sdp()
    assert (sdp.block_sizes, len(sdp.b)) == ((44,), 3 * 10**2 + 13 * 10 + 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_made_up_answer_gives_no_wrong_bound(seed):
    relaxation, random = chain().relax(order=1, sparsity="dense"), np.random.default_rng(seed)
    X = [random.normal(size=(size, size)) for size in relaxation.block_sizes]
    result = relaxation.certify(X, 100 * random.normal(size=len(relaxation.to_sdp().b)))
    assert result.bound <= -6 + 1e-9 and result.certificate.verify()


def test_an_answer_of_the_wrong_shape_is_refused():
    relaxation = ps.Problem(x**2).relax()
    with pytest.raises(ps.OptionError, match="give y or S"):
        relaxation.certify(np.eye(2))
    with pytest.raises(ps.ModelError, match="y has 3 entries"):
        relaxation.certify(np.eye(2), [1, 2, 3])
    with pytest.raises(ps.OptionError, match="X must be"):
        relaxation.certify(np.eye(3), [1])
