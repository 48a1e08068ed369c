import pytest

import polysdp as ps
from benchmarks import field_problems as field


@pytest.mark.parametrize("anchored", [True, False])
@pytest.mark.parametrize("form", ["orthogonal", "determinant", "cross"])
def test_every_way_to_write_rotations_gives_one_certified_minimum(form, anchored):
    plain = ps.minimize(*field.rotation_averaging(8))
    result = ps.minimize(*field.rotation_averaging(8, form, anchored))
    assert result.status == "optimal" and result.certificate.verify()
    assert result.value == pytest.approx(plain.value, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "size"),
    [("pose_graph", 8), ("registration", 10), ("triangulation", 6)],
)
def test_typed_problems_are_certified_with_no_option(name, size):
    result = ps.minimize(*getattr(field, name)(size))
    assert (result.status, result.certificate.rigor) == ("optimal", "rigorous")
    assert result.certificate.verify()
