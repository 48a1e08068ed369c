"""Numerical certificates, and certificates of every rigor that someone has edited."""

import io
import json
from functools import cache, reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import polysdp as ps
from polysdp.certificates.files.reading import read
from polysdp.certificates.files.writing import write
from polysdp.certificates.proof import Region
from polysdp.cli.main import main
from tests.certificates.test_files import places

x, y, z = sp.symbols("x y z")
HERE = Path(__file__).parent
# Its rounded coefficients make it just indefinite, so no bound holds everywhere.
ROUNDED = ps.Problem(sp.expand((0.3 * x + 0.7 * y - 1) ** 2 + (0.3 * x + 0.7 * y - 2) ** 2))


@cache
def solved(name):
    """A certificate, and the least value of its problem anywhere near."""
    u = x - y / 3
    if name == "numerical":
        return ROUNDED.solve().certificate, 0.5
    if name == "flat":
        return ps.minimize(sp.expand(u**4 - 4 * u)).certificate, -3
    if name == "squares":
        result = ps.minimize((x**2 - 1) ** 2 + (x**2 - 3) ** 2 + (y - x / 3) ** 2)
        return result.certificate, 2
    certificate = ps.minimize(3 * x + 4 * y, [x**2 + y**2 <= 1, x <= 2]).certificate
    return certificate.exact() if name == "exact" else certificate, -5


def test_a_numerical_certificate_names_a_region_far_larger_than_its_point():
    result = ROUNDED.solve()
    verification, region = result.certificate.verify(), result.certificate._claim.region
    assert (result.status, result.certificate.rigor) == ("optimal", "numerical")
    assert verification and (region.upper >= 10 * abs(result.x)).all()
    named = f"|x| <= {region.upper[0]:.10g}, |y| <= {region.upper[1]:.10g}"
    assert named in verification.reason and named in str(result)


def test_only_a_proof_on_the_whole_set_counts_if_that_is_asked():
    assert "numerical" in solved("numerical")[0].verify(rigorous=True).reason
    assert not solved("numerical")[0].verify(rigorous=True)
    assert solved("rigorous")[0].verify(rigorous=True)
    assert ROUNDED.solve(rigorous=True, order=1).status == "feasible"


def test_the_command_line_names_the_region_and_can_refuse_it(tmp_path, capsys):
    problem, certificate = str(tmp_path / "p.json"), str(tmp_path / "p.cert")
    ROUNDED.write(problem)
    assert main(["solve", problem, "--certificate", certificate]) == 0
    assert "|x| <=" in capsys.readouterr().out
    assert main(["verify", certificate]) == 0
    assert "|x| <=" in capsys.readouterr().out
    assert main(["verify", certificate, "--rigorous"]) == 1
    assert main(["solve", problem, "--rigorous", "--order", "1"]) == 1


def test_a_region_must_be_large_and_its_bound_true():
    claim = solved("numerical")[0]._claim
    for factor, reason in ((1e-9, "times as far"), (1e9, "shows only")):
        region = Region(factor * claim.region.lower, factor * claim.region.upper)
        verification = ps.Certificate._of(claim._replace(region=region)).verify()
        assert not verification and reason in verification.reason


@pytest.mark.parametrize("point", [None, [0, 1, 1], [0, -1, 1]])
def test_a_rescaling_cannot_pass_a_term_off_as_noise(point):
    claim = ps.Certificate.load(HERE / "forged-numerical.cert")._claim
    for bound in (999.0, 0.0):
        edited = claim._replace(bound=bound, point=point and np.array(point, float))
        assert not ps.Certificate._of(edited).verify()


def test_a_numerical_certificate_of_version_1_holds_on_a_region_that_is_named():
    verification = ps.Certificate.load(HERE / "version-1-numerical.cert").verify()
    assert verification and "where |x| <=" in verification.reason


SAMPLES = {
    "numerical": 0.5,
    "flat": -3,
    "squares": 2,
    "boxes": -17,
    "definitions": 4,
    "convexity": 9,
    "transpose": 0.0622,
}


@pytest.mark.parametrize(("name", "least"), SAMPLES.items())
def test_the_samples_of_version_2_still_load_and_hold(name, least):
    certificate = ps.Certificate.load(HERE / f"version-2-{name}.cert")
    assert certificate.verify()
    assert certificate.bound == pytest.approx(least, abs=1e-4)


def edited_number(value, rng):
    if isinstance(value, str):
        return str(rng.choice(["0", "-1", "1/1000000000000", value + "0"]))
    if isinstance(value, int):
        return int(rng.integers(-1, 4))
    return float(
        rng.choice([0, -value, value * 10.0 ** rng.integers(-20, 21), value + rng.normal()])
    )


@pytest.mark.parametrize("name", ["numerical", "rigorous", "exact", "flat", "squares"])
@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 10**9))
def test_no_edit_verifies_a_false_bound(name, seed):
    (certificate, least), rng = solved(name), np.random.default_rng(seed)
    write(stream := io.BytesIO(), certificate._claim)
    signature, text, payload = stream.getvalue().split(b"\n", 2)
    header = json.loads(text)
    raised = float(10.0 ** rng.integers(-6, 4))
    header["bound"], header["rigor"] = least + raised, rng.choice([certificate.rigor, "numerical"])
    paths = [p for p in places(header) if p and p[0] in ("nodes", "point", "region")]
    for place in rng.integers(len(paths), size=rng.integers(4)):
        parent, key = reduce(getitem, paths[place][:-1], header), paths[place][-1]
        if isinstance(parent[key], int | float | str) and "shape" not in paths[place]:
            parent[key] = edited_number(parent[key], rng)
    if rng.random() < 0.5:
        header["nodes"][0]["identity"]["level"] = least + 2 * raised
    if rng.random() < 0.3:
        header.pop("region", None)
    try:
        claim = read(b"\n".join([signature, json.dumps(header).encode(), payload]))
    except ps.FormatError:
        return
    assert not ps.Certificate._of(claim).verify()
