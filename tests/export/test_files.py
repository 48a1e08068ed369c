"""Files of plain SDPs, read back by us and by others."""

import os

import numpy as np
import pytest

import polysdp as ps
from tests.sdp.random_programs import planted


@pytest.mark.parametrize(("name", "fixed"), [("out.dat-s", "max"), ("out.MAT", "min")])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_file_has_the_value_with_its_constant_up_to_sign(tmp_path, name, fixed, sense):
    sdp, optimum = planted([3, -2, 2], 4, 0, sense, offset=10)
    sdp.write(tmp_path / name)
    sign = 1 if sense == fixed else -1
    assert ps.solve_sdp(ps.read(tmp_path / name)).value == pytest.approx(sign * optimum)


def test_cbf_follows_its_specification(tmp_path):
    C, A = [[0, 5], [[1, 2], [2, 0]]], [[3, 0], [[0, 0], [0, 4]]]
    ps.SDP(C, [A], [6], sense="max", offset=7).write(tmp_path / "out", format="cbf")
    assert (tmp_path / "out").read_text().strip().replace("\n", "|").split("||") == [
        "VER|3",
        "OBJSENSE|MAX",
        "PSDVAR|1|2",
        "VAR|2 1|L+ 2",
        "CON|1 1|L= 1",
        "OBJFCOORD|2|0 0 0 1.0|0 1 0 2.0",
        "OBJACOORD|1|1 5.0",
        "OBJBCOORD|7.0",
        "FCOORD|1|0 0 1 1 4.0",
        "ACOORD|1|0 0 3.0",
        "BCOORD|1|0 -6.0",
    ]


def test_cvxpy_gets_the_sense_and_the_constant():
    pytest.importorskip("cvxpy")
    sdp, optimum = planted([3, -2], 3, 0, "max", offset=10)
    assert sdp.to_cvxpy().solve(solver="CLARABEL") == pytest.approx(optimum)


def test_an_unknown_format_lists_the_known_ones(tmp_path):
    with pytest.raises(ps.FormatError, match=r"\.cbf"):
        ps.SDP(np.eye(2), [], []).write(tmp_path / "out.txt")


@pytest.mark.parametrize("name", ["out.dat-s", "out.cbf", "out.mat"])
def test_a_failed_export_leaves_the_old_file(tmp_path, monkeypatch, name):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        planted([2], 1, 0)[0].write(tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
