import pytest
import sympy as sp

import polysdp as ps

x, y, z = sp.symbols("x y z")
VALLEYS = [
    ((1 - x) ** 2 + 100 * (y - x**2) ** 2, [1, 1]),
    (
        (x - 2) ** 2 + (y - x**2 / 3) ** 2 + sp.Rational(2, 7) * (z - y**2 - x) ** 2,
        [2, 4 / 3, 34 / 9],
    ),
]


@pytest.mark.parametrize(("objective", "minimizer"), VALLEYS)
def test_a_curved_valley_gets_a_certificate_of_every_kind(objective, minimizer, tmp_path):
    result = ps.minimize(objective)
    assert result.status == "optimal" and result.x == pytest.approx(minimizer)
    assert result.certificate.rigor == "rigorous" and -1e-6 <= result.bound <= 0
    result.certificate.save(tmp_path / "valley.cert")
    assert ps.Certificate.load(tmp_path / "valley.cert").verify()
    exact = result.certificate.exact()
    identity = exact.to_sympy()
    assert exact.verify() and sp.expand(identity.lhs - identity.rhs) == 0


def test_a_valley_that_falls_for_ever_gets_no_bound():
    assert ps.minimize((y - x**2) ** 2 - x, order=2).bound == -sp.oo


def test_a_constrained_variable_keeps_its_square():
    result = ps.minimize((x - 2) ** 2 + (y - x**2) ** 2, [y <= 0])
    (root,) = sp.real_roots(2 * (x - 2) + 4 * x**3)
    assert result.status == "optimal" and result.x == pytest.approx([float(root), 0], abs=1e-7)
