import io
import sys

import numpy as np
import pytest
import sympy as sp

import polysdp as ps

figure = pytest.importorskip("matplotlib.figure")
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
x, y = sp.symbols("x y")


@pytest.fixture
def ax():
    return figure.Figure().subplots()


@pytest.fixture(scope="module")
def himmelblau():
    return ps.minimize((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, order=3, sparsity="dense")


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata()


def test_one_variable_shows_the_feasible_points_and_the_minimizer(ax):
    objective = x**4 + sp.Rational(2, 3) * x**3 - 8 * x**2 - 8 * x
    result = ps.minimize(objective, [sp.Eq((x**2 - 4) * (x**2 - 1), 0), x >= -1.5])
    assert ps.plot.landscape(result, limits=(-3, 3), ax=ax) is ax
    assert np.allclose(drawn(ax, "feasible"), [[-1, 1 / 3], [1, -43 / 3], [2, -80 / 3]])
    assert np.allclose(drawn(ax, "minimizer"), [[2, -80 / 3]])


def test_an_inequality_leaves_a_hole_in_the_curve(ax):
    ps.plot.landscape(ps.Problem(x**3, [x**2 >= 1, x**2 <= 4]), ax=ax)
    places, heights = drawn(ax, "feasible").T
    assert places[0] < -2 and places[-1] > 2
    assert (np.isfinite(heights) == (np.abs(np.abs(places) - 1.5) <= 0.5)).all()


def test_every_minimizer_is_marked_and_in_view(himmelblau, ax):
    stars = drawn(ps.plot.landscape(himmelblau, ax=ax), "minimizer")
    assert sorted(stars[:, 0]) == pytest.approx([-3.779310, -2.805118, 3, 3.584428], abs=1e-5)
    assert all(ax.viewLim.contains(*star) for star in stars)


def test_integer_points_are_those_that_satisfy_the_constraints(ax):
    m, n = sp.symbols("m n", integer=True)
    ps.plot.landscape(ps.Problem(m * n, [m**2 + n**2 <= 2, m >= n]), ax=ax)
    expected = {(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i >= j}
    assert set(map(tuple, drawn(ax, "feasible"))) == expected


def test_names_that_look_like_broken_tex_are_plain_text(ax):
    a, b = sp.Symbol(r"$\nosuch{$"), sp.Symbol("b_1^")
    problem = ps.Problem(a * b, [sp.Eq(a**2 + b**2, 1), a >= 0], variables=[a, b], sense="max")
    ps.plot.landscape(problem, ax=ax).figure.savefig(io.BytesIO(), dpi=30)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (a.name, b.name)


@pytest.mark.parametrize(
    ("objective", "constraints", "status"),
    [
        (x + y, [x**2 + y**2 <= 1, x + y >= 2], "infeasible"),
        (x**3, [], "unbounded"),
        (0, [x >= y], "optimal"),
        (x, [sp.Eq(x, 1)], "optimal"),
    ],
)
@pytest.mark.parametrize("draw", ["landscape", "convergence"])
def test_degenerate_results_are_drawn(objective, constraints, status, draw, ax):
    getattr(ps.plot, draw)(ps.minimize(objective, constraints), ax=ax)
    assert ax.get_title("left").startswith(status)


def test_convergence_ends_at_the_final_gap(himmelblau, ax):
    gaps = drawn(ps.plot.convergence(himmelblau, ax=ax), "proved gap")
    assert gaps[-1, 1] == max(himmelblau.gap, 1e-16)
    assert any(line.get_label().startswith("residual") for line in ax.lines)


def test_the_rank_counts_the_minimizers(himmelblau, ax):
    assert ps.plot.spectrum(himmelblau, ax=ax).get_title("left").endswith("rank 4")


def test_blocks_lie_corner_to_corner(ax):
    relaxation = ps.Problem(x**4 - x, [x**2 <= 1]).relax(order=2, sparsity="dense")
    (squares,) = ps.plot.blocks(relaxation, ax=ax).collections
    assert [path.get_extents().bounds for path in squares.get_paths()] == [
        (0, 0, 3, 3),
        (3, 3, 2, 2),
    ]


def test_what_cannot_be_drawn_is_refused(himmelblau, ax):
    with pytest.raises(ps.OptionError, match="this problem has 3"):
        ps.plot.landscape(ps.Problem(x * y * sp.Symbol("z")), ax=ax)
    with pytest.raises(ps.OptionError, match="takes a Result, not Problem"):
        ps.plot.convergence(himmelblau.problem, ax=ax)
    with pytest.raises(ps.OptionError, match="limits"):
        ps.plot.landscape(himmelblau, limits=(1, 0), ax=ax)
    with pytest.raises(ps.OptionError, match="no moment matrix"):
        ps.plot.spectrum(ps.minimize(x, [x >= 1, x <= 0]), ax=ax)


def test_without_matplotlib_the_error_names_the_extra(himmelblau, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ps.PolysdpError, match="extra `plot`"):
        ps.plot.convergence(himmelblau)
